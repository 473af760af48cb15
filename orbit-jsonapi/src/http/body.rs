//! What a request carries: bytes in memory, or a stream that can be started again.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use orbit_core::Result;
use orbit_core::platform::{MaybeSend, MaybeSync};

/// The bytes of a [`Body`], as a [`Stream`] of pieces.
#[must_use = "a stream does nothing unless it is polled"]
pub struct Chunks(Pin<Box<dyn Pieces>>);

trait Pieces: Stream<Item = Result<Vec<u8>>> + MaybeSend {}
impl<S: Stream<Item = Result<Vec<u8>>> + MaybeSend> Pieces for S {}

impl Stream for Chunks {
    type Item = Result<Vec<u8>>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.as_mut().poll_next(context)
    }
}

impl fmt::Debug for Chunks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunks").finish_non_exhaustive()
    }
}

trait Open: Fn() -> Chunks + MaybeSend + MaybeSync {}
impl<F: Fn() -> Chunks + MaybeSend + MaybeSync> Open for F {}

/// The body of a request. It is cheap to clone.
#[derive(Clone)]
pub struct Body(Content);

#[derive(Clone)]
enum Content {
    Whole(Bytes),
    Streamed { size: u64, open: Arc<dyn Open> },
}

impl Body {
    /// A body of `size` bytes that is never whole in memory. `open` starts it from its beginning,
    /// and is called again if the request is repeated after a redirect or a refresh.
    pub fn streamed<S>(size: u64, open: impl Fn() -> S + MaybeSend + MaybeSync + 'static) -> Self
    where
        S: Stream<Item = Result<Vec<u8>>> + MaybeSend + 'static,
    {
        Self(Content::Streamed { size, open: Arc::new(move || Chunks(Box::pin(open()))) })
    }

    /// How many bytes it has.
    pub fn size(&self) -> u64 {
        match &self.0 {
            Content::Whole(bytes) => bytes.len() as u64,
            Content::Streamed { size, .. } => *size,
        }
    }

    /// Its bytes, unless it is [streamed](Self::streamed).
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match &self.0 {
            Content::Whole(bytes) => Some(bytes),
            Content::Streamed { .. } => None,
        }
    }

    /// Its bytes from the beginning, whichever kind it is.
    pub fn chunks(&self) -> Chunks {
        match &self.0 {
            Content::Whole(bytes) => Chunks(Box::pin(stream::iter([Ok(bytes.to_vec())]))),
            Content::Streamed { open, .. } => open(),
        }
    }

    /// As [`as_bytes`](Self::as_bytes), for a transport that keeps them.
    #[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
    pub(super) fn shared_bytes(&self) -> Option<Bytes> {
        if let Content::Whole(bytes) = &self.0 { Some(bytes.clone()) } else { None }
    }

    /// The same body, calling `on_chunk` each time that a piece of a stream is taken.
    pub(super) fn watched(self, on_chunk: impl Fn() + Clone + MaybeSend + MaybeSync + 'static) -> Self {
        let Content::Streamed { size, open } = self.0 else { return self };
        Self::streamed(size, move || {
            let on_chunk = on_chunk.clone();
            open().inspect(move |_| on_chunk())
        })
    }
}

impl From<Vec<u8>> for Body {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Content::Whole(bytes.into()))
    }
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

impl From<&str> for Body {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Body({} bytes)", self.size())
    }
}
