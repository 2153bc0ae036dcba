//! The `groundswell` command.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    std::thread::spawn(return_freed_memory);
    groundswell::run()
}

/// The allocator gives memory back to the system only while it is at work. A quiet service would keep for
/// good what it took to load or save a checkpoint, which is more than the evidence itself.
fn return_freed_memory() {
    loop {
        std::thread::sleep(std::time::Duration::from_secs(1));
        #[allow(unsafe_code)]
        // SAFETY: any thread may call these at any time, and they touch only memory that has been freed.
        unsafe {
            // A thread that has allocated nothing would collect nothing.
            libmimalloc_sys::mi_thread_init();
            libmimalloc_sys::mi_collect(false);
        }
    }
}
