//! The worker threads. They start when a large pass first wants them, and sleep between passes.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::PART;
use crate::bounds::LANES;
use crate::linalg::environment;

thread_local!(static ENGAGED: Cell<usize> = const { Cell::new(1) });

/// While it lives, this thread's large passes use the number of threads that it was engaged with.
pub struct Crew(Option<usize>);

impl Crew {
    /// For passes over `n` variables. 0 `threads` are all that the process may use.
    #[inline]
    pub fn engage(threads: usize, n: usize) -> Self {
        Self((n > PART * LANES).then(|| ENGAGED.replace(threads)))
    }
}

impl Drop for Crew {
    #[inline]
    fn drop(&mut self) {
        self.0.inspect(|&before| ENGAGED.set(before));
    }
}

/// One pool serves all the solvers that ask for its size. A child process inherits none of the threads, so it makes
/// its own. The list takes no lock, which a fork could leave held, and its entries last as long as the process.
struct Entry {
    process_and_threads: (u32, usize),
    /// `None` if its threads could not be started.
    pool: OnceLock<Option<ThreadPool>>,
    next: *const Entry,
}

static NEWEST: AtomicPtr<Entry> = AtomicPtr::new(std::ptr::null_mut());

pub fn engaged() -> Option<&'static ThreadPool> {
    let threads = ENGAGED.get();
    if threads == 1 {
        None
    } else {
        entry((std::process::id(), threads)).pool.get_or_init(|| start(threads)).as_ref()
    }
}

/// Waits for `work`, and tells it whether it runs in the `pool`.
///
/// A worker of the caller's own rayon pool would run that pool's jobs while it waits, in the solver's floating-point
/// environment and under any lock that the caller holds. So a plain thread waits in its place.
pub fn run<T: Send>(pool: &ThreadPool, work: impl FnOnce(bool) -> T + Send) -> T {
    if rayon_core::current_thread_index().is_none() {
        return pool.install(|| work(true));
    }
    let mut pending = Some(work);
    let mut take = |in_pool: bool| pending.take().map(|work| work(in_pool));
    let done = std::thread::scope(|scope| {
        let waiter = std::thread::Builder::new().spawn_scoped(scope, || pool.install(|| take(true))).ok()?;
        waiter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    done.or_else(|| take(false)).expect("the work is taken once")
}

fn entry(process_and_threads: (u32, usize)) -> &'static Entry {
    loop {
        let newest = NEWEST.load(Ordering::Acquire);
        // SAFETY: an entry is complete before it joins the list, and is never freed after.
        let mut entries =
            std::iter::successors(unsafe { newest.as_ref() }, |entry| unsafe { entry.next.as_ref() });
        if let Some(entry) = entries.find(|entry| entry.process_and_threads == process_and_threads) {
            return entry;
        }
        let fresh =
            Box::into_raw(Box::new(Entry { process_and_threads, pool: OnceLock::new(), next: newest }));
        if NEWEST.compare_exchange(newest, fresh, Ordering::Release, Ordering::Relaxed).is_err() {
            // SAFETY: it has not joined the list.
            drop(unsafe { Box::from_raw(fresh) });
        }
    }
}

fn start(threads: usize) -> Option<ThreadPool> {
    let threads = if threads == 0 { std::thread::available_parallelism().ok()?.get() } else { threads };
    if threads == 1 {
        return None;
    }
    stay_loaded();
    let builder = ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("nqn-{index}"));
    builder.start_handler(|_| environment::adopt()).build().ok()
}

/// The workers sleep in this library's code, so it must not be unloaded.
#[cfg(unix)]
fn stay_loaded() {
    // SAFETY: all zeros is a valid `Dl_info`, and on success it names a file that is loaded already.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr((&raw const NEWEST).cast(), &mut info) != 0 {
            libc::dlopen(info.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE);
        }
    }
}

#[cfg(windows)]
fn stay_loaded() {
    const PIN_BY_ADDRESS: u32 = 0x1 | 0x4;
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetModuleHandleExW(flags: u32, name: *const u16, module: *mut *mut std::ffi::c_void) -> i32;
    }
    // SAFETY: with these flags the name is any address in the module, and the handle is only written.
    unsafe { GetModuleHandleExW(PIN_BY_ADDRESS, (&raw const NEWEST).cast(), &mut std::ptr::null_mut()) };
}
