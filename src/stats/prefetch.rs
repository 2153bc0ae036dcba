//! A hint to the processor to load memory before it is needed.

const CACHE_LINE: usize = 64;

/// Starts to bring `value` into the cache, and does not wait for it.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    (0..size_of::<T>()).step_by(CACHE_LINE).for_each(|offset| prefetch_line(start.wrapping_add(offset)));
    if align_of::<T>() < CACHE_LINE {
        prefetch_line(start.wrapping_add(size_of::<T>() - 1));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch_line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    #[allow(unsafe_code)]
    // SAFETY: every x86-64 processor has the instruction, which changes no state and never faults.
    unsafe {
        _mm_prefetch::<_MM_HINT_T0>(address);
    }
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn prefetch_line(_: *const i8) {}
