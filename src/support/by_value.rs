//! Dropping a value without giving its address away.
//!
//! Rust drops a value through its address, and whatever has its address taken must live in memory. A loop
//! that steps a cursor would then store the cursor after each step, and keep up even the parts that it never
//! reads. With this wrapper such a loop holds the cursor in registers.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

/// A `T` that is moved out before it is dropped. That leaves `None`, which needs no dropping.
///
/// A `T` that borrows would have to be dropped before its lender, which a plain field need not be.
pub(crate) struct DroppedByValue<T>(ManuallyDrop<Option<T>>);

impl<T> DroppedByValue<T> {
    #[inline(always)]
    pub fn new(value: T) -> Self {
        Self(ManuallyDrop::new(Some(value)))
    }
}

impl<T> Deref for DroppedByValue<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.0.as_ref().unwrap()
    }
}

impl<T> DerefMut for DroppedByValue<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().unwrap()
    }
}

impl<T> Drop for DroppedByValue<T> {
    #[inline(always)]
    fn drop(&mut self) {
        #[inline(never)]
        fn drop_apart<T>(value: T) {
            drop(value);
        }
        drop_apart(self.0.take());
    }
}
