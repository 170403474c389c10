//! Run-time choice of the widest vector instructions: AVX-512, AVX2, NEON or none.

/// The lanes in a row. Two or three dozen rows fit in the first-level cache.
pub const WIDTH: usize = 128;

/// Defines a function whose body is compiled once for each instruction set, as `$simd: S`.
/// Borrowed arguments take the lifetime `'a`, and whatever the body calls must be `#[inline(always)]`.
macro_rules! dispatched {
    ($(#[$attribute:meta])* $visibility:vis fn $name:ident($simd:ident; $($argument:ident: $kind:ty),*) -> $output:ty $body:block) => {
        $(#[$attribute])*
        $visibility fn $name<'a>($($argument: $kind),*) -> $output {
            struct Call<'a> { $($argument: $kind),* }
            impl<'a> pulp::WithSimd for Call<'a> {
                type Output = $output;
                #[inline(always)]
                fn with_simd<S: pulp::Simd>(self, $simd: S) -> $output {
                    let Call { $($argument),* } = self;
                    $body
                }
            }
            pulp::Arch::new().dispatch(Call { $($argument),* })
        }
    };
}
pub(crate) use dispatched;

/// Compiles `$body` twice: for a `$row` of `WIDTH` lanes, whose loops then need no tests or tails, and for a shorter one.
macro_rules! on_row {
    ($row:ident, $body:block) => {
        if $row.len() == $crate::kernel::WIDTH $body else $body
    };
}
pub(crate) use on_row;

/// A value that begins on a cache line, so that no vector load straddles two.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct CacheAligned<T>(pub T);

/// The same for any count of numbers. They come from the system already zero, so no page is touched before its use.
pub struct Aligned {
    storage: Vec<f64>,
    start: usize,
    length: usize,
}

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        let storage = vec![0.0; length + 7];
        Aligned { start: storage.as_ptr().align_offset(64).min(7), storage, length }
    }
}

impl std::ops::Deref for Aligned {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..self.start + self.length]
    }
}

impl std::ops::DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..self.start + self.length]
    }
}

/// Asks for a value to be brought into cache, where the processor has a way to.
#[inline]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub fn prefetch<T: ?Sized>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V1::try_new() {
        for offset in (0..size_of_val(value)).step_by(64) {
            let line = std::ptr::from_ref(value).cast::<i8>().wrapping_add(offset);
            simd.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line);
        }
    }
}
