//! Ctrl-C. A file takes its name only when it is complete, so all that can be left behind is a draft beside it.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

static FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Has this process's drafts beside `path` removed if it is interrupted.
pub fn guard(path: &Path) {
    static HANDLER: Once = Once::new();
    let path = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_default();
    FOLDERS.lock().into_iter().for_each(|mut folders| folders.extend(path.parent().map(Path::to_path_buf)));
    // Without the handler a draft may stay, which is untidy but harmless.
    HANDLER.call_once(|| _ = install_handler());
}

fn clean_up() {
    let prefix = format!(".chaosdsl-{}-", std::process::id());
    let folders = FOLDERS.lock().map(|folders| folders.clone()).unwrap_or_default();
    let entries = folders.iter().filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
    entries
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(&prefix))
        .for_each(|draft| _ = std::fs::remove_file(draft.path()));
    crate::progress::clear();
}

/// Cleans up, and then dies by the signal: a shell goes on with its loop if the child merely exits.
#[cfg(unix)]
fn install_handler() -> std::io::Result<()> {
    let stopping = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP].into_iter().filter(|signal| !is_ignored(*signal));
    let mut signals = signal_hook::iterator::Signals::new(stopping)?;
    std::thread::spawn(move || {
        for signal in signals.forever() {
            clean_up();
            _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok(())
}

/// Whether the parent has had this signal ignored, as `nohup` does.
#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: `sigaction` is a plain C struct, for which all zeros is a value.
    let mut current: libc::sigaction = unsafe { std::mem::zeroed() };
    // SAFETY: with a null new action the call changes nothing. It writes only to `current`, which outlives it.
    let is_known = unsafe { libc::sigaction(signal, std::ptr::null(), &mut current) } == 0;
    is_known && current.sa_sigaction == libc::SIG_IGN
}

#[cfg(not(unix))]
fn install_handler() -> Result<(), ctrlc::Error> {
    ctrlc::set_handler(|| {
        clean_up();
        std::process::exit(130);
    })
}
