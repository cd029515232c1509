//! Making items on another thread while this one uses them.

use std::ops::ControlFlow;
use std::sync::mpsc::{Sender, SyncSender, channel, sync_channel};

/// Items are handed over in batches, because waking a thread costs as much as making a small one.
const BATCH_ITEMS: usize = 16;
const BATCH_BYTES: u64 = 1 << 20;

/// What an item holds while it waits.
#[derive(Clone, Copy)]
pub(crate) enum Weight {
    Bytes(u64),
    /// So much that the next is not made until this one has been used.
    Exclusive,
}

pub(crate) type Give<'a, T> = &'a mut dyn FnMut(T, Weight) -> ControlFlow<()>;

/// The sender is dropped when the items have been used.
type Batch<T> = (Vec<T>, Sender<()>);

struct Outbox<T> {
    batches: SyncSender<Batch<T>>,
    items: Vec<T>,
    bytes: u64,
}

impl<T> Outbox<T> {
    fn send(&mut self, waits: bool) -> ControlFlow<()> {
        let (receipt, used) = channel();
        self.bytes = 0;
        if self.batches.send((std::mem::take(&mut self.items), receipt)).is_err() {
            return ControlFlow::Break(());
        }
        if waits {
            let _ = used.recv();
        }
        ControlFlow::Continue(())
    }

    fn push(&mut self, item: T, weight: Weight) -> ControlFlow<()> {
        self.items.push(item);
        let Weight::Bytes(bytes) = weight else { return self.send(true) };
        self.bytes += bytes;
        match self.items.len() >= BATCH_ITEMS || self.bytes >= BATCH_BYTES {
            true => self.send(false),
            false => ControlFlow::Continue(()),
        }
    }
}

/// Hands what `make` gives to `take`, in order and until that fails. One of `threads` starts none.
pub(crate) fn ahead<T: Send, E>(
    threads: usize,
    make: impl FnOnce(Give<T>) + Send,
    mut take: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    if threads == 1 {
        let mut outcome = Ok(());
        make(&mut |item, _| {
            outcome = take(item);
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        return outcome;
    }
    std::thread::scope(|scope| {
        let (batches, made) = sync_channel(1);
        scope.spawn(move || {
            let mut outbox = Outbox { batches, items: Vec::new(), bytes: 0 };
            make(&mut |item, weight| outbox.push(item, weight));
            let _ = outbox.send(false);
        });
        made.into_iter().try_for_each(|(items, _receipt)| items.into_iter().try_for_each(&mut take))
    })
}
