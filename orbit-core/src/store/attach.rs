//! Putting a file's bytes into storage, and reading them back for a preview.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::StreamExt;

use super::Store;
use crate::attachment::blobs::Lease;
use crate::attachment::{Attachment, Contents};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Concrete, Ref};
use crate::record::{FileInfo, Intent, Name, RecordId, Staged};
use crate::storage::MAX_CHUNK_SIZE;

impl Store {
    /// Copies a file into storage a chunk at a time, and names the record of the model `M` that it
    /// is to become. Link to that as to any other record, and the file is uploaded ahead of the link.
    ///
    /// The bytes belong to the first edit that links to it, and are freed once the server has the link
    /// or the edit is withdrawn. Until there is such an edit, they last as long as the name does.
    ///
    /// ```
    /// use orbit_core::{prelude::*, testing::Fixture};
    ///
    /// #[derive(Model)]
    /// struct Animal { id: Id<Animal>, #[has_one] photo: HasOne<File> }
    ///
    /// #[derive(Model)]
    /// struct File { id: Id<File> }
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> orbit_core::Result<()> {
    /// # let server = Fixture::new(Schema::of::<Animal>()?);
    /// let store = Store::builder().model::<Animal>().source(server).open().await?;
    /// let photo: Ref<File> = store.stage(Attachment::from_bytes("fred.png", vec![0; 68])).await?;
    /// store.create(Animal::builder().photo(&photo).build()).await?;
    /// assert!(store.cache().remote_id(&photo).is_some());
    /// # store.close().await
    /// # }
    /// ```
    ///
    /// # Errors
    /// [`Invalid`](ErrorKind::Invalid) for a name that is blank, or has a path separator or a
    /// control character; [`Config`](ErrorKind::Config) if the store has never had a source;
    /// [`Storage`](ErrorKind::Storage) if there is no room; and for a file that cannot be read,
    /// [`NotFound`](ErrorKind::NotFound), [`Forbidden`](ErrorKind::Forbidden) or
    /// [`Malformed`](ErrorKind::Malformed). Nothing is kept then, nor if the future is dropped.
    pub async fn stage<M: Concrete>(&self, attachment: Attachment) -> Result<Ref<M>> {
        self.stage_untyped(M::__NAME, attachment).await.map(Ref::new)
    }

    /// [`stage`](Self::stage), for the model that has this schema name.
    ///
    /// # Errors
    /// As for [`stage`](Self::stage), or [`Schema`](ErrorKind::Schema) if there is no such model.
    pub async fn stage_untyped(&self, model: &str, attachment: Attachment) -> Result<RecordId> {
        attachment.check()?;
        let Attachment { name, mut chunks, media_type, member_meta, shown, is_repeatable } = attachment;
        let model = self.schema().model(model)?;
        for (attribute, _) in &shown {
            if model.values[model.cell(attribute)?].is_remote_key() {
                return Err(Error::schema(format!(
                    "`{}.{attribute}` shows the server's id, and nothing else",
                    model.name
                )));
            }
        }
        if !self.shared().read_open(|state| Ok(state.engine.has_server()))? {
            return Err(Error::new(
                ErrorKind::Config,
                "the store has no source, so a file has nowhere to be uploaded to",
            ));
        }

        let id = RecordId::generate(model.name());
        let blob = Name::from(id.lid().unwrap_or_default());
        let mut writer =
            Writer::new(Lease { blobs: self.shared().blobs.clone(), blob: blob.clone(), is_staged: false });
        while let Some(bytes) = chunks.next().await {
            writer.write(&bytes?).await?;
        }
        writer.flush().await?;

        let Writer { mut lease, size, .. } = writer;
        let file = FileInfo { blob, name, size, media_type, is_repeatable };
        self.shared().request(|state| {
            state.engine.stage(&file);
            Ok(())
        })?;
        lease.is_staged = true;
        Ok(id.with_intent(Intent::File(Staged { file, shown, member_meta, _lease: Arc::new(AssertUnwindSafe(lease)) })))
    }

    /// The bytes of a file that is staged or waits in the outbox, as for a preview. `None` for any
    /// other record, and once the server has the link to it.
    pub fn contents(&self, file: impl AsRef<RecordId>) -> Option<Contents> {
        let blob = file.as_ref().lid()?;
        let file = self.shared().read(|state| state.engine.file(blob).cloned())?;
        Some(Contents::new(file, self.shared().blobs.clone(), None))
    }
}

/// Cuts what it is given into chunks of one size.
struct Writer {
    lease: Lease,
    chunk: Vec<u8>,
    next_number: u32,
    size: u64,
}

impl Writer {
    fn new(lease: Lease) -> Self {
        Self { lease, chunk: Vec::new(), next_number: 0, size: 0 }
    }

    async fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(MAX_CHUNK_SIZE - self.chunk.len()));
            self.chunk.extend_from_slice(now);
            bytes = later;
            if self.chunk.len() == MAX_CHUNK_SIZE {
                self.flush().await?;
            }
        }
        Ok(())
    }

    async fn flush(&mut self) -> Result<()> {
        let chunk = std::mem::take(&mut self.chunk);
        if !chunk.is_empty() {
            self.size += chunk.len() as u64;
            self.lease.blobs.write(&self.lease.blob, self.next_number, chunk).await?;
            self.next_number += 1;
        }
        Ok(())
    }
}
