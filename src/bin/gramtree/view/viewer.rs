//! What each key does.

use super::cells::wrapped_line;
use super::label::details;
use super::outline::{Outline, first_row_below, shown_from};
use super::place::{self, Counter};
use super::search::{Request, Search, failed};
use gramtree::{Document, Node, Result, XPath};
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseEventKind};
use std::time::Duration;

const WHEEL_ROWS: isize = 3;
/// An answer that comes within this time is shown at once, with no word of searching.
const QUICK_ANSWER: Duration = Duration::from_millis(50);

const HELP: &str = "\
j k, down up      the next or the previous row
h l, left right   fold or go to the parent; unfold or go in
space             fold or unfold
J K               the next or the previous sibling
0 $               the first or the last sibling
PgDn PgUp         a page down or up; also Ctrl-F and Ctrl-B, and half with Ctrl-D and Ctrl-U
g G, Home End     the first or the last row
/                 search names and values; a capital letter makes case matter
:                 evaluate an XPath expression
n N               the next or the previous result
Esc               stop a search
v, Enter          show the node's value and attributes in full
p                 leave, and print the node's XPath
x                 leave, and print the node's XML
Enter, Backspace  in an archive, open a member and go back to the list
Ctrl-L, Ctrl-Z    draw the screen anew; stop, until the shell's fg
?                 this help
q                 leave";

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Document,
    /// The list of an archive's members.
    Contents,
    Member,
}

#[derive(Debug, PartialEq)]
pub enum Exit {
    Quit,
    PrintPath(String),
    PrintXml(u64),
    /// The member at this position.
    Open(u64),
    Back,
}

pub enum Mode {
    Tree,
    /// The key that began it, and what has been typed.
    Prompt(char, String),
    /// A text, and where each line that has been scrolled past ends.
    Page(String, Vec<usize>),
}

pub struct Viewer<'a> {
    pub outline: Outline<'a>,
    pub counter: Counter<'a>,
    pub cursor: Node<'a>,
    pub top: Node<'a>,
    pub mode: Mode,
    pub message: String,
    /// The columns and the rows of the tree when it was last drawn.
    pub size: (usize, usize),
    role: Role,
    search: Option<Search>,
}

impl<'a> Viewer<'a> {
    pub fn new(tree: &'a Document, role: Role) -> Result<Self> {
        let outline = Outline::new(tree);
        Ok(Self {
            counter: Counter::new(tree)?,
            cursor: outline.first(),
            top: outline.first(),
            outline,
            mode: Mode::Tree,
            message: "? lists the keys".into(),
            size: (1, 1),
            role,
            search: None,
        })
    }

    /// The rows on the screen, scrolled so that the cursor is among them.
    pub fn rows(&mut self) -> Result<Vec<Node<'a>>> {
        self.top = self.top.min(self.cursor);
        let rows = self.outline.rows(self.top, self.size.1)?;
        if rows.contains(&self.cursor) {
            return Ok(rows);
        }
        self.top = self.outline.moved(self.cursor, 1 - self.size.1.max(1) as isize)?;
        self.outline.rows(self.top, self.size.1)
    }

    pub fn is_searching(&self) -> bool {
        self.search.as_ref().is_some_and(|search| search.is_busy)
    }

    /// Goes where a search has led, if it answers in time.
    pub fn take_answer(&mut self, patience: Duration) -> Result<bool> {
        let answer = self.search.as_mut().and_then(|search| search.answer(patience));
        let Some((index, message)) = answer else { return Ok(false) };
        if let Some(node) = index.and_then(|index| self.outline.tree.node(index)) {
            self.cursor = self.outline.reveal(node)?;
            self.top = self.outline.moved(self.cursor, -(self.size.1 as isize / 3))?;
        }
        self.message = message;
        Ok(true)
    }

    fn search_on(&mut self, is_backward: bool) -> Result<()> {
        match &mut self.search {
            Some(search) if !search.is_busy => {
                search.ask(Request { from: self.cursor.index(), is_backward })
            }
            Some(_) => {}
            None => self.message = "/ or : begins a search".into(),
        }
        self.take_answer(QUICK_ANSWER).map(drop)
    }

    pub fn handle(&mut self, event: Event) -> Result<Option<Exit>> {
        let wheel = match event {
            Event::Key(key) if !key.is_release() => return self.key(key),
            Event::Mouse(mouse) if mouse.kind == MouseEventKind::ScrollDown => WHEEL_ROWS,
            Event::Mouse(mouse) if mouse.kind == MouseEventKind::ScrollUp => -WHEEL_ROWS,
            _ => return Ok(None),
        };
        self.scroll(wheel).map(|()| None)
    }

    /// Moves the screen, and the cursor with it.
    fn scroll(&mut self, rows: isize) -> Result<()> {
        let Mode::Page(text, line_ends) = &mut self.mode else {
            self.top = self.outline.moved(self.top, rows)?;
            self.cursor = self.outline.moved(self.cursor, rows)?;
            return Ok(());
        };
        line_ends.truncate(line_ends.len().saturating_add_signed(rows.min(0)));
        for _ in 0..rows {
            let start = line_ends.last().copied().unwrap_or(0);
            let end = start + wrapped_line(&text[start..], self.size.0).1;
            if end < text.len() {
                line_ends.push(end);
            }
        }
        Ok(())
    }

    fn key(&mut self, key: KeyEvent) -> Result<Option<Exit>> {
        let page = self.size.1.max(2) as isize;
        let has_control = key.modifiers.contains(KeyModifiers::CONTROL);
        self.message.clear();
        match (&mut self.mode, key.code, has_control) {
            (_, KeyCode::Char('c'), true) => return Ok(Some(Exit::Quit)),
            (Mode::Prompt(..), code, _) => self.prompt_key(code, has_control)?,
            (_, KeyCode::PageDown, _) | (_, KeyCode::Char('f'), true) => self.scroll(page)?,
            (_, KeyCode::PageUp, _) | (_, KeyCode::Char('b'), true) => self.scroll(-page)?,
            (_, KeyCode::Char('d'), true) => self.scroll(page / 2)?,
            (_, KeyCode::Char('u'), true) => self.scroll(-page / 2)?,
            (Mode::Page(..), KeyCode::Down | KeyCode::Char('j'), _) => self.scroll(1)?,
            (Mode::Page(..), KeyCode::Up | KeyCode::Char('k'), _) => self.scroll(-1)?,
            (Mode::Page(..), KeyCode::Char(' '), _) => self.scroll(page)?,
            (Mode::Page(..), ..) => self.mode = Mode::Tree,
            (Mode::Tree, code, false) => return self.tree_key(code),
            (Mode::Tree, ..) => {}
        }
        Ok(None)
    }

    fn prompt_key(&mut self, code: KeyCode, has_control: bool) -> Result<()> {
        let Mode::Prompt(kind, typed) = &mut self.mode else { return Ok(()) };
        match code {
            KeyCode::Char('u') if has_control => typed.clear(),
            KeyCode::Char(c) if !has_control => typed.push(c),
            KeyCode::Backspace if !typed.is_empty() => _ = typed.pop(),
            KeyCode::Enter if !typed.is_empty() => {
                let tree = self.outline.tree;
                let typed = std::mem::take(typed);
                let search = match *kind {
                    '/' => Ok(Search::for_text(tree, typed)),
                    _ => XPath::parse(&typed).map(|query| Search::for_query(tree, query)),
                };
                self.mode = Mode::Tree;
                match search {
                    Ok(search) => {
                        self.search = Some(search);
                        self.search_on(false)?;
                    }
                    Err(error) => self.message = failed(&error).1,
                }
            }
            KeyCode::Backspace | KeyCode::Enter | KeyCode::Esc => self.mode = Mode::Tree,
            _ => {}
        }
        Ok(())
    }

    fn tree_key(&mut self, code: KeyCode) -> Result<Option<Exit>> {
        let node = self.cursor;
        let is_open = self.outline.is_open(self.cursor)?;
        let is_member = self.role == Role::Contents && node.depth() == 2;
        match code {
            KeyCode::Char('q') => return Ok(Some(Exit::Quit)),
            KeyCode::Char('p') => {
                return Ok(Some(Exit::PrintPath(place::xpath(node, self.outline.tree))));
            }
            KeyCode::Char('x') => return Ok(Some(Exit::PrintXml(node.index()))),
            KeyCode::Enter | KeyCode::Right | KeyCode::Char('l') if is_member => {
                return Ok(Some(Exit::Open(node.position())));
            }
            KeyCode::Backspace if self.role == Role::Member => return Ok(Some(Exit::Back)),
            KeyCode::Esc if self.is_searching() => {
                self.search = None;
                self.message = "stopped".into();
            }
            KeyCode::Char(kind @ ('/' | ':')) => self.mode = Mode::Prompt(kind, String::new()),
            KeyCode::Char(key @ ('n' | 'N')) => self.search_on(key == 'N')?,
            KeyCode::Char('?') => self.mode = Mode::Page(HELP.into(), Vec::new()),
            KeyCode::Char('v') | KeyCode::Enter => {
                self.mode = Mode::Page(details(node)?, Vec::new())
            }
            KeyCode::Char(' ') => self.outline.set_open(node, !is_open),
            KeyCode::Left | KeyCode::Char('h') if is_open => self.outline.set_open(node, false),
            KeyCode::Right | KeyCode::Char('l') if !is_open => self.outline.set_open(node, true),
            code => self.cursor = self.target(code)?.unwrap_or(node),
        }
        Ok(None)
    }

    /// Where a key moves the cursor, if anywhere.
    fn target(&self, code: KeyCode) -> Result<Option<Node<'a>>> {
        let node = self.cursor;
        let parent = self.cursor.parent();
        match code {
            KeyCode::Down | KeyCode::Char('j') => self.outline.next(node),
            KeyCode::Up | KeyCode::Char('k') => self.outline.previous(node),
            KeyCode::Left | KeyCode::Char('h') => Ok(parent.filter(|parent| !parent.is_root())),
            KeyCode::Right | KeyCode::Char('l') => first_row_below(node),
            KeyCode::Char('J') => shown_from(node.next_sibling(), Node::next_sibling),
            KeyCode::Char('K') => shown_from(node.prev_sibling(), Node::prev_sibling),
            KeyCode::Char('0') => {
                shown_from(parent.and_then(|parent| parent.first_child()), Node::next_sibling)
            }
            KeyCode::Char('$') => {
                shown_from(parent.and_then(|parent| parent.last_child()), Node::prev_sibling)
            }
            KeyCode::Home | KeyCode::Char('g') => Ok(Some(self.outline.first())),
            KeyCode::End | KeyCode::Char('G') => self.outline.last().map(Some),
            _ => Ok(None),
        }
    }
}
