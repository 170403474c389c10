//! The models and commands that the manual shows.
//!
//! Each page runs in a folder of its own, with `models/` and `docs/` in it. A `chaos` block must compile. It, or a `c` block,
//! is saved if a name follows the word. Each line of an `sh` block must exit with 0, or with N if it ends in `# status N`.
//! `cargo run` there stands for the binary, and any other `cargo` line is `.ci/run`'s or `.ci/packages`' to run.
#![cfg(unix)]

use crate::support::*;
use rayon::prelude::*;
use std::path::Path;

fn run_page(root: &Path, page: &Path) -> usize {
    let (folder, text, mut count) = (Folder::new(), std::fs::read_to_string(page).unwrap(), 0);
    for shared in ["models", "docs"] {
        std::os::unix::fs::symlink(root.join(shared), folder.path(shared)).unwrap();
    }
    for (fence, body) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        if let Some(name) = fence.strip_prefix("chaos").map(str::trim) {
            model(body);
            folder.write(if name.is_empty() { "unnamed.chaos" } else { name }, body);
        } else if let Some(name) = fence.strip_prefix("c ") {
            folder.write(name, body);
        } else if fence == "sh" {
            let lines = body.replace("\\\n", " ").replace("cargo run --release --", "chaosdsl");
            for line in lines.lines().filter(|line| !line.starts_with("cargo ")) {
                let status = line.rsplit_once("# status ").map_or(0, |(_, status)| status.trim().parse().unwrap());
                let run = folder.shell(line);
                assert_eq!(run.status, status, "{}: {line}\n{}", page.display(), run.stderr);
                count += 1;
            }
        }
    }
    count
}

#[test]
fn every_model_compiles_and_every_command_runs() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages =
        root.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path()).chain([root.join("README.md")]);
    let pages: Vec<_> = pages.filter(|path| path.extension().is_some_and(|ending| ending == "md")).collect();
    assert!(pages.into_par_iter().map(|page| run_page(root, &page)).sum::<usize>() > 20);
}
