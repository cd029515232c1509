//! Taking over the terminal, and giving it back however the program ends.

use super::screen;
use super::viewer::{Exit, Viewer};
use crate::failure::Result;
use crate::signals;
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{self, DisableMouseCapture, EnableMouseCapture};
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};
use std::io::{self, BufWriter, Stdout};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// How long a key may wait while a search runs, or its answer while no key comes.
const SEARCH_POLL: Duration = Duration::from_millis(10);

static IS_TAKEN: AtomicBool = AtomicBool::new(false);

fn restore() {
    if IS_TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(io::stdout(), DisableMouseCapture, LeaveAlternateScreen, cursor::Show);
        let _ = terminal::disable_raw_mode();
    }
}

/// Restores the terminal when it is dropped.
struct Taken;

impl Drop for Taken {
    fn drop(&mut self) {
        restore();
    }
}

pub struct Session {
    terminal: Terminal<CrosstermBackend<BufWriter<Stdout>>>,
    has_colour: bool,
    _taken: Taken,
}

impl Session {
    pub fn begin(_: std::fs::File) -> Result<Self> {
        signals::on_exit(restore)?;
        // The message of a panic would be lost with the alternate screen.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report(panic);
        }));
        IS_TAKEN.store(true, Ordering::SeqCst);
        let taken = Taken;
        terminal::enable_raw_mode()?;
        execute!(io::stdout(), EnterAlternateScreen, EnableMouseCapture)?;
        let terminal =
            Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout())))?;
        let has_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Ok(Self { terminal, has_colour, _taken: taken })
    }

    fn draw(&mut self, viewer: &mut Viewer) -> Result {
        let mut drawn = Ok(());
        self.terminal.draw(|frame| drawn = screen::draw(frame, viewer, self.has_colour))?;
        Ok(drawn?)
    }

    pub fn run(&mut self, viewer: &mut Viewer) -> Result<Exit> {
        loop {
            self.draw(viewer)?;
            while viewer.is_searching() && !event::poll(SEARCH_POLL)? {
                if viewer.take_answer(Duration::ZERO)? {
                    self.draw(viewer)?;
                }
            }
            if let Some(exit) = viewer.handle(event::read()?)? {
                return Ok(exit);
            }
        }
    }
}
pub fn open() -> Option<std::fs::File> {
    std::io::IsTerminal::is_terminal(&io::stdout()).then(|| std::fs::File::open("/dev/tty").ok())?
}
