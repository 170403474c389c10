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
    HANDLER.call_once(|| _ = ctrlc::set_handler(clean_up_and_stop));
}

fn clean_up_and_stop() {
    let prefix = format!(".chaosdsl-{}-", std::process::id());
    let folders = FOLDERS.lock().map(|folders| folders.clone()).unwrap_or_default();
    let entries = folders.iter().filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
    entries
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(&prefix))
        .for_each(|draft| _ = std::fs::remove_file(draft.path()));
    crate::progress::clear();
    std::process::exit(130);
}
