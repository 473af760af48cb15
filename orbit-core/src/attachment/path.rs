//! Reading a file from the disk on a thread of its own, so that no executor waits for it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use futures_channel::oneshot;
use futures_util::stream;

use super::Chunks;
use crate::error::{Error, ErrorKind};
use crate::storage::MAX_CHUNK_SIZE;

/// Asks the thread for the next chunk, which is empty at the end. Dropping it ends the thread.
type Reader = mpsc::Sender<oneshot::Sender<io::Result<Vec<u8>>>>;

pub(super) fn chunks_of(path: PathBuf) -> impl Chunks {
    stream::try_unfold((path, None), |(path, mut reader)| async move {
        match next_chunk(&path, &mut reader).await {
            Ok(chunk) if chunk.is_empty() => Ok(None),
            Ok(chunk) => Ok(Some((chunk, (path, reader)))),
            Err(error) => Err(unreadable(&path, error)),
        }
    })
}

async fn next_chunk(path: &Path, reader: &mut Option<Reader>) -> io::Result<Vec<u8>> {
    let reader = match reader {
        Some(reader) => reader,
        None => reader.insert(spawn_reader(path.to_owned())?),
    };
    let (reply, chunk) = oneshot::channel();
    _ = reader.send(reply);
    chunk.await.map_err(io::Error::other)?
}

fn spawn_reader(path: PathBuf) -> io::Result<Reader> {
    let (reader, requests): (Reader, _) = mpsc::channel();
    std::thread::Builder::new().name("orbit-file".to_owned()).spawn(move || {
        let mut file = None;
        for reply in requests {
            _ = reply.send(read_chunk(&path, &mut file));
        }
    })?;
    Ok(reader)
}

fn read_chunk(path: &Path, file: &mut Option<File>) -> io::Result<Vec<u8>> {
    let file = match file {
        Some(file) => file,
        None => file.insert(File::open(path)?),
    };
    let mut chunk = Vec::with_capacity(MAX_CHUNK_SIZE);
    file.take(MAX_CHUNK_SIZE as u64).read_to_end(&mut chunk)?;
    Ok(chunk)
}

fn unreadable(path: &Path, error: io::Error) -> Error {
    let kind = match error.kind() {
        io::ErrorKind::NotFound => ErrorKind::NotFound,
        io::ErrorKind::PermissionDenied => ErrorKind::Forbidden,
        _ => ErrorKind::Malformed,
    };
    Error::new(kind, format!("cannot read `{}`: {error}", path.display())).with_cause(error)
}
