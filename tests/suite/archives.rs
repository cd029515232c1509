//! Many documents in one file.

use crate::cli::Shell;
use crate::cli_corpora::listing;
use crate::format::{fixture, records};
use crate::model::{Tree, check_values};
use crate::recover::{FLAWED, recovering};
use crate::{assert_says, dom, forge, refusal, shown, xml};
use gramtree::{Archive, ArchiveWriter, Document, Input, Options};

pub fn archive_of(documents: &[Vec<u8>], options: &Options) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = ArchiveWriter::new(&mut file, options).unwrap();
    for (number, xml) in documents.iter().enumerate() {
        writer.add_bytes(format!("in/{number}.xml"), xml).unwrap();
    }
    writer.finish().unwrap();
    file
}

fn open(file: &[u8]) -> Archive {
    Input::from_reader(file, "all.gtree", Options::new()).unwrap().into_archive().unwrap()
}

#[test]
fn each_member_is_the_document_that_it_is_alone() {
    let mut documents: Vec<Vec<u8>> =
        xml::READINGS.iter().map(|(xml, _)| xml.as_bytes().to_vec()).collect();
    documents.extend(FLAWED.iter().map(|(xml, ..)| xml.to_vec()));
    documents.extend([
        records(30_000).into(),
        fixture("shift-jis.xml"),
        records(3000).into(),
        fixture("catalogue.xml"),
    ]);
    let file = archive_of(&documents, &recovering());
    let mut again = Vec::new();
    // Then the small members are in several volumes, and the large ones in several segments.
    let options = Options::new().level(2).segment_nodes(3000);
    Input::compress_reader(&file[..], "all.gtree", &mut again, options).unwrap();
    for archive in [open(&file), open(&again)] {
        archive.verify().unwrap();
        assert_eq!(archive.members().len(), documents.len());
        for (member, xml) in archive.members().zip(&documents).rev() {
            let (own, mut restored) = (Document::new(member.open().unwrap()).unwrap(), Vec::new());
            let alone = Document::from_xml(&xml[..], recovering()).unwrap();
            Document::from_bytes(crate::gtree_bytes(own.packed()))
                .unwrap()
                .write_xml(&mut restored)
                .unwrap();
            assert!(restored == *xml && shown(&own) == shown(&alone));
            assert_eq!(
                (own.packed().warnings(), member.node_count()),
                (alone.packed().warnings(), alone.node_count())
            );
        }
    }
    let xml = records(3000);
    let member = open(&file).members().nth_back(1).unwrap().open().unwrap();
    Tree::of_dom(&dom::parse(&xml).unwrap()).check(&member);
    check_values(&Document::new(member).unwrap(), &dom::parse(&xml).unwrap());
}

#[test]
fn a_refused_member_leaves_no_trace() {
    let mut file = Vec::new();
    let mut writer = ArchiveWriter::new(&mut file, Options::new()).unwrap();
    writer.add_bytes("in/0.xml", "<a>1</a>").unwrap();
    assert_says(refusal(writer.add_bytes("bad.xml", "<b>secret<c></b>")), "bad.xml:1:13");
    for (path, cause) in [
        ("../x", "relative"),
        ("/x", "relative"),
        ("in/0.xml", "clash"),
        ("in", "clash"),
        ("in/0.xml/x", "clash"),
    ] {
        assert_says(refusal(writer.add_bytes(path, "<a/>")), cause);
    }
    writer.add_bytes("in/1.xml", "<a>2</a>").unwrap();
    writer.finish().unwrap();
    assert_eq!(file, archive_of(&[b"<a>1</a>".into(), b"<a>2</a>".into()], &Options::new()));
}

fn folder() -> Shell {
    Shell::with(&[
        ("d/a.xml", "<?xml version='1.0'?>\n<n:r xmlns:n='urn:a'><v>1</v></n:r>"),
        ("d/sub/b.xml", "<!DOCTYPE r [<!ENTITY e '2'>]><n:r xmlns:n='urn:b'><v>&e;</v></n:r >"),
        ("d/notes.txt", "x"),
    ])
}

#[test]
fn a_query_prints_what_it_does_on_the_folder() {
    let shell = folder();
    assert_says(shell.notes("compress d -o each"), "--archive");
    shell.out("compress d --archive -o all.gtree");
    assert_eq!(shell.out("list all.gtree"), "a.xml\nsub/b.xml\n");
    assert_says(shell.out("list all.gtree --json"), r#"{"path":"a.xml","bytes":57,"nodes":4,"#);
    for query in ["/n:r/v", "count(/*)", "//v --json", "//v --field v=. --csv", "namespace-uri(/*)"]
    {
        assert_eq!(
            shell.out(&format!("query all.gtree {query}")),
            shell.out(&format!("query d {query}"))
        );
    }
    for command in ["show {}", "walk {} --all --values", "query {} //v"] {
        let on = |input| shell.out(&command.replace("{}", input));
        assert_eq!(on("all.gtree --member sub/b.xml"), on("d/sub/b.xml"));
    }
    assert_eq!(shell.out("decompress all.gtree --member d/a.xml -o -"), shell.read("d/a.xml"));
    assert_eq!(shell.out("verify all.gtree"), "all.gtree: ok\n");
    assert_says(shell.error("show all.gtree"), "a.xml, sub/b.xml (--member PATH picks one)");
    assert_says(shell.error("show all.gtree --member c.xml"), "no member `c.xml`");
}

#[cfg(unix)]
#[test]
fn members_come_back_with_their_modes_and_times_and_a_bad_file_is_reported() {
    let shell = folder();
    shell.write("d/bad.xml", "<a>");
    shell
        .bash("chmod 600 d/a.xml; chmod 755 d/sub/b.xml; touch -d '1960-01-02 03:04:05.5' d/a.xml");
    assert_says(shell.error("compress d --archive"), "d/bad.xml:1:4");
    assert_says(shell.error("compress d --archive"), "--force");
    shell.out("decompress d.gtree -o back");
    let described = |folder: &str| {
        shell
            .bash(&format!("cd {folder}; stat -c '%a %y' a.xml sub/b.xml; cat a.xml sub/b.xml"))
            .stdout
    };
    assert_eq!(
        (described("back"), shell.bash("stat -c %a d.gtree").stdout),
        (described("d"), b"600\n".to_vec())
    );

    assert_eq!(shell.json("decompress d.gtree -o back --json")["skipped"], 2);
    shell.write("back/a.xml", "changed");
    assert_says(shell.error("decompress d.gtree -o back"), "--update");
    assert_eq!(shell.json("decompress d.gtree -o back --update --json")["converted"], 1);
}

#[cfg(unix)]
#[test]
fn nothing_is_written_outside_the_folder() {
    let shell = folder();
    shell.out("compress d --archive -o all.gtree");
    shell.bash(
        "mkdir out elsewhere; ln -s ../elsewhere out/sub; ln -s ../elsewhere/a.xml out/a.xml",
    );
    assert_says(shell.error("decompress all.gtree -o out --force"), "is a link");

    let outside = shell.path("elsewhere/x.xml").display().to_string();
    for claimed in ["../elsewhere/x.xml", "a/../../elsewhere/x.xml", &outside] {
        let (stand_in, mut file) = ("q".repeat(claimed.len()), Vec::new());
        let mut writer = ArchiveWriter::new(&mut file, Options::new()).unwrap();
        writer.add_bytes(&stand_in, "<a/>").unwrap();
        writer.finish().unwrap();
        let mut forged = forge::File::take_apart(&file);
        forged.replace(stand_in.as_bytes(), claimed.as_bytes());
        shell.write("forged.gtree", forged.put_together());
        assert_says(shell.error("decompress forged.gtree -o out"), "leads out of the folder");
    }
    assert!(listing(&shell, "elsewhere").is_empty());
}
