//! The `groundswell` command.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    std::thread::spawn(return_freed_memory);
    groundswell::run()
}

/// Makes the allocator return freed memory to the system every second. On its own, mimalloc does so only while it is
/// being called. An idle service would then keep the memory that it took to load or save a checkpoint, which is more
/// than the evidence itself takes.
fn return_freed_memory() {
    loop {
        std::thread::sleep(std::time::Duration::from_secs(1));
        #[allow(unsafe_code)]
        // SAFETY: any thread may call these at any time, and they touch only memory that has been freed.
        unsafe {
            // `mi_collect` does nothing on a thread that mimalloc has not initialised, and this one never allocates.
            libmimalloc_sys::mi_thread_init();
            libmimalloc_sys::mi_collect(false);
        }
    }
}
