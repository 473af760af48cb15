//! Storage in memory that counts what it is given, and can be slow.

use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::platform::BoxFuture;
use orbit_core::storage::{Batch, Memory, Storage};
use orbit_core::testing::Latch;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Written {
    pub commits: usize,
    pub rows: usize,
    pub bytes: usize,
}

#[derive(Clone, Default)]
pub struct Disk {
    pub memory: Memory,
    written: Arc<Mutex<Written>>,
    last_batch: Batch,
    delay: Arc<Mutex<Option<BoxFuture<'static, ()>>>>,
}

impl Disk {
    /// What has been committed since the last call.
    pub fn take_written(&self) -> Written {
        std::mem::take(&mut self.written.lock().unwrap())
    }

    pub fn hold_next_commit(&self) -> Latch {
        let latch = Latch::new();
        *self.delay.lock().unwrap() = Some(Box::pin(latch.opened()));
        latch
    }

    pub fn holds(&self, text: &str) -> bool {
        self.memory.rows().iter().any(|(_, value)| value.is_some_and(|value| value.contains(text)))
    }
}

impl Storage for Disk {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        self.memory.open()
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        let delay = self.delay.lock().unwrap().take();
        Box::pin(async move {
            if let Some(delay) = delay {
                delay.await;
            }
            self.memory.commit(batch).await?;
            // A store that commits in a loop would otherwise hang its test.
            assert!(std::mem::replace(&mut self.last_batch, batch.clone()) != *batch, "{batch:?} was committed twice");
            let mut written = self.written.lock().unwrap();
            written.commits += 1;
            written.rows += batch.len();
            written.bytes += batch.iter().map(|(key, value)| key.len() + value.map_or(0, str::len)).sum::<usize>();
            Ok(())
        })
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        self.memory.write_chunk(blob, number, bytes)
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.memory.read_chunk(blob, number)
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        self.memory.delete_blob(blob)
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        self.memory.blobs()
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        self.memory.close()
    }
}
