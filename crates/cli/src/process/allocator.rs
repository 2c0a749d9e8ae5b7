//! The system's allocator, changed in two ways: running out of memory ends in a message and not in
//! an abort, and large arrays get huge pages.

use std::alloc::{GlobalAlloc, Layout, System};

use super::exit::{Exit, write_to_stderr};

/// The global allocator of the command and of the Python module.
///
/// No allocation returns an error, not even `try_reserve`. A failure ends the whole process,
/// including a Python interpreter, and does not wait for an output file to be finished.
pub struct Allocator;

// SAFETY: every call goes to the system allocator unchanged; a null result ends the process.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advise_or_exit(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advise_or_exit(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advise_or_exit(unsafe { System.realloc(pointer, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Passes on the `block` of `size` bytes that the system has returned, after asking for huge pages.
/// Ends the process if `block` is null.
#[inline]
fn advise_or_exit(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        report_out_of_memory();
        // The usual `exit::exit_now` waits for the lock that is held while output files are
        // written. This thread may hold that lock itself, and would then wait for ever.
        std::process::exit(Exit::Undecided as i32);
    }
    ask_for_huge_pages(block, size);
    block
}

/// Advises the kernel to back a large block with huge pages. They avoid most page faults in large
/// arrays, such as the builder's hash table of states. A refusal is harmless, and is ignored.
#[cfg(target_os = "linux")]
#[inline]
fn ask_for_huge_pages(block: *mut u8, size: usize) {
    const HUGE_PAGE_SIZE: usize = 2 << 20;
    /// A block of this size contains a whole huge page, wherever the block starts.
    const LEAST_SIZE: usize = 2 * HUGE_PAGE_SIZE;
    /// The usual size. Where pages are larger, the kernel may refuse the advice as misaligned.
    const PAGE_SIZE: usize = 4096;
    if size < LEAST_SIZE {
        return;
    }
    // The advice must start at a page boundary.
    let offset: usize = block.addr() % PAGE_SIZE;
    // SAFETY: each page in the range holds a part of the new block, and so is mapped. This advice
    // does not change the content of any page.
    #[allow(unsafe_code)]
    unsafe {
        libc::madvise(
            block.wrapping_sub(offset).cast(),
            size + offset,
            libc::MADV_HUGEPAGE,
        );
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_block: *mut u8, _size: usize) {}

/// Writes the message for running out of memory, without allocating.
#[cold]
pub fn report_out_of_memory() {
    write_to_stderr(
        "error: out of memory; the model, or the numbers in an exact result, are too large for this machine or for \
         --memory-limit\n",
    );
}
