//! The real binary in a pseudo-terminal.

use crate::assert_says;
use crate::cli::Shell;
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use std::io::{Read, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

const ALTERNATE_SCREEN: [&str; 2] = ["\x1b[?1049h", "\x1b[?1049l"];

struct Terminal {
    master: Box<dyn MasterPty>,
    keyboard: Box<dyn Write>,
    child: Box<dyn Child>,
    output: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Terminal {
    /// Runs a line of bash in which `$0` is the binary.
    fn run(shell: &Shell, script: &str) -> Self {
        let pair = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::new("bash");
        command.args(["-c", script, env!("CARGO_BIN_EXE_gramtree")]);
        command.cwd(shell.path(""));
        command.env("TERM", "xterm");
        let (child, (sender, output)) = (pair.slave.spawn_command(command).unwrap(), channel());
        let (mut reader, mut bytes) = (pair.master.try_clone_reader().unwrap(), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(len @ 1..) = reader.read(&mut bytes) {
                let _ = sender.send(bytes[..len].to_vec());
            }
        });
        let keyboard = pair.master.take_writer().unwrap();
        Self { master: pair.master, keyboard, child, output, unread: Vec::new() }
    }

    /// Types the keys, and passes the output up to `wanted`.
    #[track_caller]
    fn expect(&mut self, keys: &str, wanted: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        loop {
            if let Some(at) = memchr::memmem::find(&self.unread, wanted.as_bytes()) {
                return drop(self.unread.drain(..at + wanted.len()));
            }
            let more = self.output.recv_timeout(Duration::from_secs(60));
            let more =
                more.unwrap_or_else(|_| panic!("no {wanted:?} in {}", self.unread.escape_ascii()));
            self.unread.extend(more);
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
    }
}

const SAYS_IF_RESTORED: &str = "[ \"$(stty -g)\" = \"$before\" ] && echo restored";

#[test]
fn view_browses_an_archive_prints_a_node_and_restores_the_terminal() {
    let shell =
        Shell::with(&[("d/a.xml", "<a/>"), ("d/b.xml", "<r><s><t><u>needle</u></t></s></r>")]);
    shell.out("compress d --archive");
    assert_says(shell.error("view d.gtree"), "`gramtree show` or `gramtree paths`");
    let mut terminal =
        Terminal::run(&shell, &format!("before=$(stty -g); $0 view d.gtree; {SAYS_IF_RESTORED}"));
    terminal.expect("", ALTERNATE_SCREEN[0]);
    terminal.expect("", "b.xml");
    terminal.expect("G\r", "(1)");
    terminal.master.resize(PtySize { rows: 10, cols: 30, ..PtySize::default() }).unwrap();
    terminal.expect("", "\x1b[2J");
    terminal.expect("://u\r", "needle");
    terminal.expect("x", ALTERNATE_SCREEN[1]);
    terminal.expect("", "<u>needle</u>\r\nrestored");
}

#[test]
fn view_restores_the_terminal_on_a_signal_and_on_an_error() {
    let shell = Shell::with(&[("a.xml", "<a>text</a>")]);
    let start = "before=$(stty -g); bash -c 'echo $$ > pid; exec $0 view a.xml' $0";
    let mut terminal = Terminal::run(&shell, &format!("{start}; {SAYS_IF_RESTORED}"));
    terminal.expect("", "text");
    shell.bash("kill $(cat pid)");
    terminal.expect("", ALTERNATE_SCREEN[1]);
    terminal.expect("", "restored");

    let mut damaged = shell.run("compress a.xml -o -", b"").stdout;
    damaged[14] ^= 1;
    shell.write("a.gtree", damaged);
    let mut terminal =
        Terminal::run(&shell, &format!("before=$(stty -g); $0 view a.gtree; {SAYS_IF_RESTORED}"));
    [ALTERNATE_SCREEN[1], "value block at byte 12", "restored"]
        .iter()
        .for_each(|wanted| terminal.expect("", wanted));
}

#[test]
fn one_large_input_shows_its_progress() {
    let shell = Shell::with(&[]);
    let feed =
        "{ printf '<a>%0100000d' 0; until [ -e seen ]; do sleep 0.05; done; printf '</a>'; }";
    let mut terminal =
        Terminal::run(&shell, &format!("{feed} | $0 compress - -o a.gtree; echo ended $?"));
    terminal.expect("", "97.66 KiB");
    shell.write("seen", "");
    terminal.expect("", "ended 0");
}

const VIEW_WITH_PID: &str = "bash -c 'echo $$ > pid; exec $0 view a.xml' $0";

#[test]
fn view_stops_goes_on_and_draws_anew() {
    let shell = Shell::with(&[("a.xml", "<a>text</a>")]);
    let resumed = format!("{SAYS_IF_RESTORED}; fg");
    let script = format!(
        "set -m; ulimit -c 0; before=$(stty -g); {VIEW_WITH_PID}; {resumed}; {resumed}; {SAYS_IF_RESTORED}"
    );
    let mut terminal = Terminal::run(&shell, &script);
    terminal.expect("", "text");
    terminal.expect("\x0c", "text");
    terminal.expect("\x1a", ALTERNATE_SCREEN[1]);
    for signal in ["TSTP", "QUIT"] {
        terminal.expect("", "text");
        shell.bash(&format!("kill -{signal} $(cat pid)"));
        terminal.expect("", ALTERNATE_SCREEN[1]);
        terminal.expect("", "restored");
    }
}

#[test]
fn view_draws_on_the_terminal_and_prints_into_a_pipe() {
    let shell = Shell::with(&[("d/a.xml", "<a>text</a>"), ("d/b.xml", "<b/>")]);
    let mut terminal = Terminal::run(&shell, "tar c --sort=name d | $0 view - | tr a-z A-Z");
    terminal.expect("", "d/b.xml");
    terminal.expect("j\r", "text");
    terminal.expect("x", "<A>TEXT</A>");
}

#[test]
fn view_ends_when_its_terminal_closes_under_nohup() {
    let shell = Shell::with(&[("a.xml", "<a>text</a>")]);
    let pair = native_pty_system().openpty(PtySize::default()).unwrap();
    let mut command = CommandBuilder::new("bash");
    command.args([
        "-c",
        "trap '' HUP; timeout --foreground -s KILL 30 $0 view a.xml 2> error",
        env!("CARGO_BIN_EXE_gramtree"),
    ]);
    command.cwd(shell.path(""));
    let mut child = pair.slave.spawn_command(command).unwrap();
    let mut drawn = std::io::BufReader::new(pair.master.try_clone_reader().unwrap());
    let mut frame = Vec::new();
    while !frame.ends_with(b"[?25l") {
        assert!(std::io::BufRead::read_until(&mut drawn, b'l', &mut frame).unwrap() > 0);
    }
    drop((drawn, pair));
    child.wait().unwrap();
    assert_says(shell.read("error"), "the terminal was closed");
}

#[test]
fn csv_ends_its_lines_as_the_terminal_does_and_a_lone_return_is_escaped() {
    let shell = Shell::with(&[("a.xml", "<r><p a='1'/><p a='x&#13;y'/></r>")]);
    for command in ["table a.xml --rows //p --format csv", "query a.xml //p --field a=@a --csv"] {
        Terminal::run(&shell, &format!("$0 {command}")).expect("", "a\r\n1\r\n\"x\\u{d}y\"\r\n");
    }
}
