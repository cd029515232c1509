use super::*;
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::{current, yield_now};

const THREAD_COUNTS: [usize; 4] = [1, 2, 3, 8];

/// What has been taken, and how the work ended.
fn taken<T: Send>(
    threads: usize,
    units: usize,
    work: impl Fn(usize, Give<T>) -> Result<()> + Sync,
) -> (Vec<T>, Result<()>) {
    let mut all = Vec::new();
    let outcome = for_each(threads, 0..units, work, &mut |result| {
        all.push(result);
        Ok(())
    });
    (all, outcome)
}

#[test]
fn results_come_in_order_whatever_they_weigh() {
    let expected: Vec<_> =
        (0..300).flat_map(|unit| (0..unit % 5).map(move |n| (unit, n))).collect();
    for threads in THREAD_COUNTS {
        let (all, outcome) = taken(threads, 300, |unit, give| {
            let mut random = fastrand::Rng::with_seed(unit as u64);
            (0..random.usize(..20)).for_each(|_| yield_now());
            (0..unit % 5).try_for_each(|n| give((unit, n), 1 << random.u32(..28)))
        });
        outcome.unwrap();
        assert_eq!(all, expected);
    }
}

#[test]
fn all_threads_work_and_one_thread_is_the_callers() {
    for threads in THREAD_COUNTS {
        let barrier = Barrier::new(threads);
        let (ids, _) = taken(threads, threads, |_, give| {
            barrier.wait();
            give(current().id(), 0)
        });
        assert!(ids.contains(&current().id()));
        assert_eq!(HashSet::<_>::from_iter(ids).len(), threads);
    }
}

#[test]
fn a_scheduler_inside_a_unit_starts_no_worker() {
    let (stayed, _) = taken(2, 8, |_, give| {
        let (ids, _) = taken(4, 50, |_, give| give(current().id(), 0));
        give(ids.iter().all(|&id| id == current().id()), 0)
    });
    assert_eq!(stayed, [true; 8]);
}

#[test]
fn a_taker_that_stops_ends_endless_work_and_keeps_its_error() {
    for threads in THREAD_COUNTS {
        let take = |number| if number < 100 { Ok(()) } else { Err(number) };
        // The units never end by themselves, and hide why they did.
        let work = |_, give: Give<usize>| {
            let _ = (0..).try_for_each(|number| give(number, 1 << 20));
            Ok(())
        };
        let outcome = with_taker(take, |take| for_each(threads, 0.., work, take));
        assert_eq!(outcome.err(), Some(100));
    }
}

#[test]
fn the_first_error_comes_after_all_earlier_results() {
    for threads in THREAD_COUNTS {
        let (all, outcome) = taken(threads, 100, |unit, give| {
            give(unit, 0)?;
            if unit < 40 { Ok(()) } else { Err(Error::usage(format!("unit {unit}"))) }
        });
        assert_eq!(all, Vec::from_iter(0..=40));
        assert_eq!(outcome.unwrap_err().to_string(), "unit 40");
    }
}

#[test]
fn a_panic_on_any_thread_reaches_the_caller() {
    let caller = current().id();
    for panics_on_a_worker in [false, true] {
        let barrier = Barrier::new(2);
        let work = |_, _: Give<()>| {
            barrier.wait();
            if (current().id() != caller) == panics_on_a_worker {
                resume_unwind(Box::new("broken"));
            }
            Ok(())
        };
        let payload = catch_unwind(AssertUnwindSafe(|| taken(2, 2, work))).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&"broken"));
    }
}

#[test]
fn units_and_results_stay_within_the_room() {
    const BYTES: usize = 1 << 20;
    for threads in THREAD_COUNTS {
        let [units, results] = [0, 0].map(AtomicUsize::new);
        let room = threads * ROOM_FOR_A_THREAD / BYTES;
        let mut take = |()| {
            yield_now();
            // Each thread may be giving one more, and the oldest unit may have two.
            assert!(results.fetch_sub(1, SeqCst) <= room + threads + 2);
            Ok(())
        };
        let unit = |give: Give<()>| {
            for _ in 0..100 {
                results.fetch_add(1, SeqCst);
                give((), BYTES)?;
            }
            units.fetch_sub(1, SeqCst);
            Ok(())
        };
        scope(threads, |scheduler| {
            for _ in 0..100 {
                assert!(units.fetch_add(1, SeqCst) <= room);
                scheduler.submit(BYTES, unit, &mut take).unwrap();
            }
            scheduler.finish(&mut take).unwrap();
        });
        assert_eq!((units.into_inner(), results.into_inner()), (0, 0));
    }
}
