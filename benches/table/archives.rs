//! Archives against `tar` and `xz`, and a query on an archive against the same on its folder.

use crate::markdown::print_rows;
use crate::process::{GRAMTREE, generated_folder, race, run};
use std::path::{Path, PathBuf};

const QUERY: &str = "count(//*[. = 'cat'])";

fn row(folder: &Path, scratch: &Path) -> String {
    let (file, name) = (|name| scratch.join(name), folder.file_name().unwrap());
    let ours = run!(GRAMTREE, "compress", folder, "--archive", "-o", "-" => file("all.gtree"));
    let tar = run!("sh", "-c", "tar c -C \"$0/..\" \"$1\" | xz -6 -T1", folder, name => file("all.tar.xz"));
    let [our_making, tar_making] = race([&ours, &tar]);

    let restored = tempfile::tempdir().unwrap();
    run!(GRAMTREE, "decompress", file("all.gtree"), "-o", restored.path() => file("log")).seconds();
    run!("diff", "-r", folder, restored.path() => file("log")).seconds();

    let archive = gramtree::Archive::open(file("all.gtree")).unwrap();
    let member = archive.members().nth(archive.members().len() / 2).unwrap().path();
    let one = run!(GRAMTREE, "decompress", file("all.gtree"), "--member", member, "-o", "-" => file("ours"));
    let tar_one =
        run!("tar", "xOf", file("all.tar.xz"), Path::new(name).join(member) => file("theirs"));
    let [our_one, their_one] = race([&one, &tar_one]);
    assert!(one.printed() == tar_one.printed());

    let on_archive = run!(GRAMTREE, "query", file("all.gtree"), QUERY => file("ours"));
    let on_folder = run!(GRAMTREE, "query", folder, QUERY => file("theirs"));
    let [archive_time, folder_time] = race([&on_archive, &on_folder]);
    assert!(on_archive.printed() == on_folder.printed());
    format!(
        "{} | {} | {:.2} | {:.1} | {:.1} | {:.1} | {:.0} | {:.0}",
        name.display(),
        archive.members().len(),
        ours.printed_bytes() / tar.printed_bytes(),
        tar_making / our_making,
        1e3 * our_one,
        their_one / our_one,
        1e3 * archive_time,
        1e3 * folder_time,
    )
}

/// For 5,000 generated annotation files, and for each of `folders`, which must hold only XML.
pub fn print(folders: &[PathBuf]) {
    let scratch = tempfile::tempdir().unwrap();
    let scratch = scratch.path();
    print_rows(
        "Archives",
        "Folder | Files | Size / tar.xz | tar and xz / compress | One member, ms | tar / one member | Query on the archive, ms | On the folder, ms",
        folders
            .iter()
            .chain([&generated_folder("folder", 5000, scratch)])
            .map(|folder| row(folder, scratch)),
    );
}
