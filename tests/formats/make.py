"""Writes the small files that `tests/suite/formats.rs` reads, with libraries that share no code with the reader.

It needs numpy, scipy, openpyxl and soundfile. Every file holds the same four rows.
"""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import soundfile
from scipy.io import savemat

HERE = Path(__file__).parent
t = np.array([0, 0.25, 0.5, 0.75])
v = np.array([0.5, -0.25, 0.125, -0.75])
u = np.array([0.0, 0.5, -0.5, 0.25])
matrix = np.column_stack([t, v, u])
moments = [datetime.datetime(2024, 2, 29, 23, 59, 59, 500000) + datetime.timedelta(seconds=time) for time in t]

savemat(HERE / "vectors.mat", {"u": u, "v": v.astype("f4"), "t": t, "who": "me", "other": np.ones(9)})
savemat(HERE / "matrix.mat", {"data": matrix}, do_compression=True)
savemat(HERE / "structure.mat", {"out": {"time": t, "signals": {"v": v, "u": u}}}, do_compression=True)
savemat(HERE / "rate.mat", {"v": v, "u": u, "fs": np.uint8(4)}, oned_as="column")
savemat(HERE / "complex.mat", {"t": t, "v": v + 1j, "u": u})

np.savez(HERE / "named.npz", v=v.astype(">f4"), u=u.astype("f2"), t=t, extra=np.array({"a": 1}))
np.savez_compressed(HERE / "unnamed.npz", t, v, u)
np.savez(HERE / "dates.npz", when=np.array(moments, dtype="datetime64[ms]"), v=v, u=u)
np.save(HERE / "across.npy", np.asfortranarray(matrix.T))
np.save(HERE / "records.npy", np.rec.fromarrays([v, t, u], names="v,t,u"))


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(HERE / name)


table = [["t", "v", "u"], *matrix.tolist()]
workbook("notes.xlsx", notes=[["gain", 2], ["bias", 3]], data=[["Run 7"], [], *[[None, *row] for row in table]])
workbook("dates.xlsx", data=[["when", "v", "u"], *zip(moments, v, u, strict=True)])
workbook("two.xlsx", first=[table[0], *(2 * matrix).tolist()], second=table)

for kind, subtype, endian in [
    *[("WAV", subtype, "FILE") for subtype in ["PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]],
    ("WAVEX", "PCM_24", "FILE"),
    ("WAVEX", "DOUBLE", "FILE"),
    ("RF64", "PCM_16", "FILE"),
    ("WAV", "PCM_16", "BIG"),
]:
    soundfile.write(HERE / f"{kind}-{subtype}-{endian}.wav".lower(), matrix[:, 1:], 4, subtype, endian, kind)
