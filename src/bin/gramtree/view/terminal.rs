//! Taking over the terminal, and giving it back however the program ends or stops.

use super::screen;
use super::viewer::{Exit, Viewer};
use crate::failure::{Result, refuse};
use crate::signals;
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{self, DisableMouseCapture, EnableMouseCapture};
use ratatui::crossterm::event::{Event, KeyCode, KeyModifiers};
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// How long a key may wait while a search runs, or its answer while no key comes.
const SEARCH_POLL: Duration = Duration::from_millis(10);
/// How long a stop signal or a closed terminal may go unnoticed.
const IDLE_POLL: Duration = Duration::from_millis(100);

/// The terminal, while it is in our modes.
static TAKEN: Mutex<Option<Arc<File>>> = Mutex::new(None);

/// The terminal to draw on, which need not be standard output. A script, which has none of its
/// standard streams on a terminal, gets none.
pub fn open() -> Option<File> {
    let is_attended =
        io::stdout().is_terminal() || io::stderr().is_terminal() || io::stdin().is_terminal();
    let name = if cfg!(windows) { "CONOUT$" } else { "/dev/tty" };
    #[cfg(unix)]
    if io::stdout().is_terminal() {
        return std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned().ok().map(File::from);
    }
    is_attended.then(|| File::options().read(true).write(true).open(name).ok())?
}

fn take(device: &Arc<File>) -> io::Result<()> {
    *TAKEN.lock().unwrap_or_else(PoisonError::into_inner) = Some(device.clone());
    terminal::enable_raw_mode()?;
    execute!(&**device, EnterAlternateScreen, EnableMouseCapture)
}

fn restore() {
    if let Some(device) = TAKEN.lock().unwrap_or_else(PoisonError::into_inner).take() {
        let _ = execute!(&*device, DisableMouseCapture, LeaveAlternateScreen, cursor::Show);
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

/// Drops what a closed terminal refuses. ratatui would panic while it reports that.
struct Canvas(Arc<File>);

impl Write for Canvas {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self.0)
            .write(bytes)
            .or_else(|error| if self.0.is_terminal() { Err(error) } else { Ok(bytes.len()) })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Stopping as a shell's job does.
#[cfg(unix)]
mod job {
    use rustix::process::{Signal, getpgrp, getsid, kill_current_process_group};
    use signal_hook::consts::SIGTSTP;
    use std::sync::{Arc, atomic::AtomicBool};

    /// Without a shell that controls jobs, nothing would resume a stopped process.
    fn can_stop() -> bool {
        getsid(None).is_ok_and(|session| session != getpgrp())
            && !crate::signals::is_ignored(SIGTSTP)
    }

    pub fn watch(is_to_stop: &Arc<AtomicBool>) -> std::io::Result<()> {
        if can_stop() {
            signal_hook::flag::register(SIGTSTP, is_to_stop.clone())?;
        }
        Ok(())
    }

    /// Signals the whole process group, as the terminal's own Ctrl-Z does.
    pub fn ask_to_stop() {
        if can_stop() {
            let _ = kill_current_process_group(Signal::TSTP);
        }
    }

    pub fn stop() {
        let _ = signal_hook::low_level::emulate_default_handler(SIGTSTP);
    }
}

#[cfg(not(unix))]
mod job {
    pub fn watch(_: &std::sync::Arc<std::sync::atomic::AtomicBool>) -> std::io::Result<()> {
        Ok(())
    }

    pub fn ask_to_stop() {}

    pub fn stop() {}
}

pub struct Session {
    terminal: Terminal<CrosstermBackend<BufWriter<Canvas>>>,
    device: Arc<File>,
    has_colour: bool,
    is_to_stop: Arc<AtomicBool>,
    _taken: Taken,
}

fn is_control(event: &Event, letter: char) -> bool {
    event.as_key_press_event().is_some_and(|key| {
        key.code == KeyCode::Char(letter) && key.modifiers.contains(KeyModifiers::CONTROL)
    })
}

impl Session {
    pub fn begin(device: File) -> Result<Self> {
        let device = Arc::new(device);
        let is_to_stop = Arc::new(AtomicBool::new(false));
        signals::on_exit(restore)?;
        job::watch(&is_to_stop)?;
        // The message of a panic would be lost with the alternate screen.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report(panic);
        }));
        let taken = Taken;
        take(&device)?;
        let canvas = BufWriter::with_capacity(1 << 16, Canvas(device.clone()));
        let terminal = Terminal::new(CrosstermBackend::new(canvas))?;
        let has_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Ok(Self { terminal, device, has_colour, is_to_stop, _taken: taken })
    }

    fn draw(&mut self, viewer: &mut Viewer) -> Result {
        let mut drawn = Ok(());
        self.terminal.draw(|frame| drawn = screen::draw(frame, viewer, self.has_colour))?;
        Ok(drawn.and(viewer.outline.tree.check())?)
    }

    /// Has the next drawing begin from a blank screen.
    fn wipe(&mut self) -> Result {
        // `Terminal::clear` would ask for the cursor's place through standard output.
        Ok(self.terminal.resize(self.terminal.size()?.into())?)
    }

    /// Waits for an event. It gives `None` if the screen must be drawn anew first.
    fn next_event(&mut self, viewer: &mut Viewer) -> Result<Option<Event>> {
        loop {
            if self.is_to_stop.swap(false, Ordering::SeqCst) {
                restore();
                job::stop();
                take(&self.device)?;
                return self.wipe().map(|()| None);
            }
            let has_event =
                event::poll(if viewer.is_searching() { SEARCH_POLL } else { IDLE_POLL });
            if !self.device.is_terminal() {
                return refuse("the terminal was closed");
            }
            if has_event? {
                return Ok(Some(event::read()?));
            }
            if viewer.is_searching() && viewer.take_answer(Duration::ZERO)? {
                return Ok(None);
            }
        }
    }

    pub fn run(&mut self, viewer: &mut Viewer) -> Result<Exit> {
        loop {
            self.draw(viewer)?;
            match self.next_event(viewer)? {
                None => {}
                Some(event) if is_control(&event, 'l') => self.wipe()?,
                Some(event) if is_control(&event, 'z') => job::ask_to_stop(),
                Some(event) => {
                    if let Some(exit) = viewer.handle(event)? {
                        return Ok(exit);
                    }
                }
            }
        }
    }
}
