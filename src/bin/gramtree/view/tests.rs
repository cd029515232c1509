//! Screens, on ratatui's test backend.

use super::screen;
use super::viewer::{Exit, Role, Viewer};
use gramtree::{Document, Input, Options, Value, XPath};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::{Event, KeyCode, KeyModifiers, MouseEvent, MouseEventKind};
use ratatui::style::Color;
use std::time::Duration;

const SHELF: &str = "<shelf xmlns='urn:s'>
  <book id='1'>
    <title>Emma</title>
    <notes> <note>one</note> mixed <!--c--> </notes>
  </book>
  <book id='2'><title>吾輩は猫である。名前はまだ無い。どこで生れたか</title></book>
</shelf>";

fn read(text: &str) -> Document {
    let input = Input::from_reader(text.as_bytes(), "test", Options::new().recover(true));
    input.unwrap().into_document().unwrap()
}

fn huge(unit: &str) -> Document {
    let rules: String = (0..60).map(|n| format!("A{n}(y0) -> A{0}(A{0}(y0))\n", n + 1)).collect();
    read(&format!("S -> r(A0(z(_, _)), _)\n{rules}A60(y0) -> {unit}"))
}

struct Screen<'a> {
    terminal: Terminal<TestBackend>,
    viewer: Viewer<'a>,
    has_colour: bool,
}

impl<'a> Screen<'a> {
    fn new(tree: &'a Document, width: u16, height: u16) -> Self {
        let terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        Self { terminal, viewer: Viewer::new(tree, Role::Document).unwrap(), has_colour: true }
    }

    /// The lines, without the blank cell that follows a wide character.
    fn lines(&mut self) -> Vec<String> {
        self.terminal
            .draw(|frame| screen::draw(frame, &mut self.viewer, self.has_colour).unwrap())
            .unwrap();
        let shown = self.terminal.backend().to_string();
        let unquoted = |line: &str| {
            let text = line[1..].split("\" Hidden").next().unwrap();
            text.trim_end_matches('"').trim_end().to_owned()
        };
        shown.lines().map(unquoted).collect()
    }

    fn status(&mut self) -> String {
        let lines = self.lines();
        lines[lines.len() - 2].split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn send(&mut self, event: Event) -> Option<Exit> {
        self.lines();
        self.viewer.handle(event).unwrap()
    }

    /// Types the keys, and waits for each search.
    fn keys(&mut self, keys: &str) -> Option<Exit> {
        keys.chars().fold(None, |_, key| {
            let code = if key == '\n' { KeyCode::Enter } else { KeyCode::Char(key) };
            let exit = self.send(Event::Key(code.into()));
            if self.viewer.is_searching() {
                assert!(self.viewer.take_answer(Duration::from_secs(60)).unwrap());
            }
            exit
        })
    }
}

#[test]
fn it_opens_with_the_first_levels_unfolded() {
    let tree = read(SHELF);
    assert_eq!(
        Screen::new(&tree, 40, 9).lines(),
        [
            "▾ shelf",
            "  ▾ book id=\"1\"",
            "      title: Emma",
            "    ▸ notes (3): one · mixed",
            "  ▾ book id=\"2\"",
            "      title: 吾輩は猫である。名前はまだ…",
            "",
            "/shelf                      child 1 of 1",
            "? lists the keys",
        ]
    );
}

#[test]
fn keys_move_and_fold() {
    let tree = read(SHELF);
    let mut screen = Screen::new(&tree, 60, 12);
    for (keys, status) in [
        ("jjj", "/shelf/book/notes child 2 of 2"),
        ("llj", "/shelf/book/notes/text() child 2 of 3"),
        ("$", "/shelf/book/notes/comment() child 3 of 3"),
        ("hhh", "/shelf/book child 1 of 2"),
        ("J", "/shelf/book child 2 of 2"),
        ("k", "/shelf/book/notes child 2 of 2"),
        ("G", "/shelf/book/title child 1 of 1"),
        ("gj j", "/shelf/book child 2 of 2"),
    ] {
        screen.keys(keys);
        assert_eq!(screen.status(), status, "after {keys}");
    }
    assert_eq!(screen.lines()[1], "  ▸ book (2) id=\"1\": Emma · one · mixed");
    screen.send(Event::Mouse(MouseEvent {
        kind: MouseEventKind::ScrollUp,
        column: 0,
        row: 0,
        modifiers: KeyModifiers::NONE,
    }));
    assert_eq!(screen.status(), "/shelf child 1 of 1");
    assert_eq!(screen.keys("q"), Some(Exit::Quit));
}

#[test]
fn searches_unfold_their_way_and_go_round() {
    let tree = read(SHELF);
    let mut screen = Screen::new(&tree, 60, 12);
    for (keys, status, message) in [
        ("/one\n", "/shelf/book/notes/note child 1 of 3", "/one"),
        ("/emma\n", "/shelf/book/title child 1 of 2", "/emma"),
        ("/EMMA\n", "/shelf/book/title child 1 of 2", "not found: EMMA"),
        ("://@id\nn", "/shelf/book child 2 of 2", "result 2"),
        ("n", "/shelf/book child 1 of 2", "result 1 of 2"),
        ("N", "/shelf/book child 2 of 2", "result 2 of 2"),
        (":count(//*)\n", "/shelf/book child 2 of 2", "= 7"),
        (
            ":/[\n",
            "/shelf/book child 2 of 2",
            "line 1, column 2: expected an operator or the end, found `[`",
        ),
    ] {
        screen.keys(keys);
        assert_eq!((screen.status().as_str(), screen.lines()[11].as_str()), (status, message));
    }
}

#[test]
fn the_printed_xpath_selects_the_node() {
    let tree = read(&SHELF.replace("<notes>", "<notes xmlns='urn:other'>"));
    let mut screen = Screen::new(&tree, 60, 12);
    for _ in 0..9 {
        let Some(Exit::PrintPath(path)) = screen.keys("p") else { panic!() };
        let query = XPath::parse(&path).unwrap();
        let Ok(Value::Nodes(found)) = query.evaluate_at(tree.root()) else { panic!("{path}") };
        let nodes: Vec<_> = found.map(|item| item.unwrap().node()).collect();
        assert_eq!(nodes, [Some(screen.viewer.cursor)], "{path}");
        screen.keys("l");
        if screen.keys("p") == Some(Exit::PrintPath(path)) {
            screen.keys("j");
        }
    }
}

#[test]
fn text_cannot_reach_the_terminal_and_any_size_draws() {
    let tree = read(&format!("<a b='\u{1b}[2J\u{9b}'>\u{7}\u{202e}{}end</a>", "long ".repeat(30)));
    let mut screen = Screen::new(&tree, 30, 10);
    assert_eq!(screen.lines()[0], "  a b=\"␛[2J�\": ␇�long long lo…");
    screen.keys("v");
    assert!(screen.lines()[7].ends_with("end"));
    assert!(!screen.lines().concat().contains(char::is_control));
    screen.keys("q");
    for (width, height) in [(1, 0), (1, 1), (2, 3), (300, 2)] {
        screen.terminal.backend_mut().resize(width, height);
        screen.keys("jvj?q/猫\nG");
    }
}

#[test]
fn colour_can_be_turned_off() {
    let tree = read(SHELF);
    for has_colour in [true, false] {
        let mut screen = Screen { has_colour, ..Screen::new(&tree, 40, 9) };
        screen.lines();
        let cells = &screen.terminal.backend().buffer().content;
        assert_eq!(cells.iter().any(|cell| cell.fg != Color::Reset), has_colour);
    }
}

#[test]
fn a_grammar_of_2_to_the_60_nodes_is_browsed_and_its_search_is_stopped() {
    let wide = huge("a(_, y0)");
    let deep = huge("a(y0, _)");
    let mut screen = Screen::new(&wide, 90, 12);
    screen.keys("Gk");
    assert_eq!(
        screen.status(),
        "/r/a child 1,152,921,504,606,846,976 of 1,152,921,504,606,846,977"
    );
    for endless in ["/nothing", "://a[b]"] {
        screen.keys(endless);
        screen.send(Event::Key(KeyCode::Enter.into()));
        assert_eq!(screen.lines()[11], "searching… Esc stops it");
        screen.send(Event::Key(KeyCode::Esc.into()));
        assert_eq!(screen.lines()[11], "stopped");
    }
    let mut screen = Screen::new(&deep, 90, 12);
    screen.keys("://z\nk");
    assert!(screen.status().starts_with("…/a/a"), "{:?}", screen.lines());
    assert!(screen.lines()[3].ends_with(" z"), "{:?}", screen.lines());
    let path = format!("/descendant::node()[{}]", (1u64 << 60) + 2);
    assert_eq!(screen.keys("gGp"), Some(Exit::PrintPath(path)));
}

#[test]
fn no_character_is_lost_where_a_grapheme_is_wider_than_its_parts() {
    for grapheme in ["ｶﾞ", "❤\u{fe0f}"] {
        let tree = read(&format!("<a k='{grapheme}{grapheme}x' l='y'>{}</a>", grapheme.repeat(50)));
        let mut screen = Screen::new(&tree, 40, 10);
        let row = screen.lines().remove(0);
        assert!(row.contains(&format!("k=\"{grapheme}{grapheme}x\" l=\"y\"")), "{row}");
        assert!(row.ends_with('…'), "{row}");
        screen.keys("v");
        assert_eq!(screen.lines().concat().matches(grapheme).count(), 52);
    }
}
