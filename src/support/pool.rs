//! Threads that start when there is work for them, and whose results are taken in order.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

type Job = Box<dyn FnOnce() + Send>;

pub(crate) struct Pool<T> {
    jobs: Option<Sender<Job>>,
    queue: Arc<Mutex<Receiver<Job>>>,
    threads: Vec<JoinHandle<()>>,
    most_threads: usize,
    /// With the weight of each job.
    results: VecDeque<(Receiver<T>, usize)>,
    weight: usize,
}

impl<T: Send + 'static> Pool<T> {
    /// With one thread, each job is done at once by the caller.
    pub fn new(most_threads: usize) -> Self {
        let (jobs, queue) = channel();
        let (threads, results, weight) = Default::default();
        let queue = Arc::new(Mutex::new(queue));
        Self { jobs: Some(jobs), queue, threads, most_threads, results, weight }
    }

    pub fn submit(&mut self, weight: usize, job: impl FnOnce() -> T + Send + 'static) {
        let (sender, result) = channel();
        let job = move || drop(sender.send(job()));
        self.results.push_back((result, weight));
        self.weight += weight;
        let Some(jobs) = self.jobs.as_ref().filter(|_| self.most_threads > 1) else { return job() };
        if self.threads.len() < self.most_threads.min(self.results.len()) {
            let queue = self.queue.clone();
            let next_job = move || queue.lock().ok()?.recv().ok();
            self.threads
                .push(std::thread::spawn(|| std::iter::from_fn(next_job).for_each(|job| job())));
        }
        jobs.send(Box::new(job)).expect("the pool holds the queue");
    }

    /// The oldest job's result, if it is ready. It is waited for if the jobs weigh `room` or more.
    pub fn take(&mut self, room: usize) -> Option<T> {
        let (result, weight) = self.results.front()?;
        let taken = match result.try_recv() {
            Err(TryRecvError::Empty) if self.weight < room => return None,
            taken => taken.or_else(|_| result.recv()).expect("a job does not panic"),
        };
        self.weight -= weight;
        self.results.pop_front();
        Some(taken)
    }
}

impl<T> Drop for Pool<T> {
    fn drop(&mut self) {
        self.jobs = None;
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}
