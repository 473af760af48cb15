//! Connecting stores, so that what changes in one changes in another.

mod forwarder;

use std::fmt;
use std::sync::Arc;

use forwarder::{Forwarder, RecordFilter};

use super::Store;
use super::reply::answer;
use super::shared::Channel;
use crate::cache::Row;
use crate::error::{Error, ErrorKind, Result};
use crate::sync::StoreId;

/// Sets up a [`Connection`]. See [`Store::connect`].
#[must_use = "the stores are connected by `open`"]
pub struct ConnectionBuilder {
    from: Store,
    to: Store,
    both_ways: bool,
    forwards_edits: bool,
    filter: Option<RecordFilter>,
}

/// Keeps two stores connected. It keeps neither open.
///
/// Once it is dropped, what had changed until then still arrives, and nothing more.
///
/// - Members that two stores add to one to-many at once both stay, but the stores may order them differently.
/// - An edit that crosses the removal of its record is dropped everywhere.
/// - A connection that lags merges what waits, and loses nothing.
/// - A connected store keeps a timestamp in memory for each value and link that has changed since it was connected.
#[must_use = "the stores are disconnected when this is dropped"]
pub struct Connection {
    channels: Vec<Arc<Channel>>,
}

impl Store {
    /// What the [origin](super::ChangeOrigin::Store) of a change calls this store.
    pub fn id(&self) -> StoreId {
        self.shared().id
    }

    /// Starts setting up a connection by which `other` gets what this store's view has, and each change of it.
    ///
    /// `other` takes that as it takes a [`push`](Self::push), so it sends none of it to its own server.
    /// Any number of stores can be connected in any shape: no change comes back or arrives twice, and of
    /// two changes to one field the later wins everywhere. Models and fields that `other` lacks are
    /// left out, and unloading is not passed on.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> orbit_core::Result<()> {
    /// # let open = || Store::builder().model::<Planet>().open();
    /// # let (store, mirror) = (open().await?, open().await?);
    /// let connection = store.connect(&mirror).filter(|row| row.model().name() == "planet").open()?;
    ///
    /// let mars = store.create(Planet::builder().name("Mars").build()).await?;
    /// connection.flush().await?;
    /// assert_eq!(mirror.cache().get(&mars.id, Planet::NAME)?, "Mars");
    /// # Ok(())
    /// # }
    /// ```
    pub fn connect(&self, other: &Store) -> ConnectionBuilder {
        ConnectionBuilder {
            from: self.clone(),
            to: other.clone(),
            both_ways: false,
            forwards_edits: false,
            filter: None,
        }
    }
}

impl ConnectionBuilder {
    /// Has changes go the other way too. Where the stores differ to begin with, the first one's values win.
    pub fn both_ways(self) -> Self {
        Self { both_ways: true, ..self }
    }

    /// Passes on only the changes of records that pass `filter`, before or after the change. A record
    /// that comes to pass arrives whole; one that ceases to stays as that change left it.
    pub fn filter(self, filter: impl Fn(Row<'_>) -> bool + Send + Sync + 'static) -> Self {
        Self { filter: Some(Arc::new(filter)), ..self }
    }

    /// Has the second store queue the first one's edits from now on as its own, and so send them to its
    /// server. The first must have no server. With [`both_ways`](Self::both_ways), it hears of the ids,
    /// answers and rollbacks that follow.
    pub fn forward_edits(self) -> Self {
        Self { forwards_edits: true, ..self }
    }

    /// Connects the stores. What they hold has been copied when this returns, and each later change
    /// follows on the receiving store's executor.
    ///
    /// # Errors
    /// [`Closed`](ErrorKind::Closed) if either is. [`Config`](ErrorKind::Config) if they are one store,
    /// or edits are to be forwarded from a store that sends them itself.
    pub fn open(self) -> Result<Connection> {
        let Self { from, to, both_ways, forwards_edits, filter } = self;
        if from.id() == to.id() {
            return Err(Error::new(ErrorKind::Config, "a store cannot be connected to itself or to a clone of itself"));
        }
        if forwards_edits && from.shared().read(|state| state.engine.has_server()) {
            let message = "the store sends its edits to its own server, so forwarding them would send them twice";
            return Err(Error::new(ErrorKind::Config, message));
        }
        let mut connection = Connection { channels: Vec::new() };
        connection.channels.push(Forwarder::start(from.shared(), to.shared(), filter.clone(), forwards_edits)?);
        if both_ways {
            connection.channels.push(Forwarder::start(to.shared(), from.shared(), filter, false)?);
        }
        Ok(connection)
    }
}

impl Connection {
    /// Waits until all that has changed so far has crossed this connection.
    ///
    /// # Errors
    /// [`Closed`](ErrorKind::Closed) if a store has closed. Otherwise, why the first forwarded edit since
    /// the last call that the other store would not take was refused. Each is also in that store's
    /// [change feed](Store::changes).
    pub async fn flush(&self) -> Result<()> {
        for channel in &self.channels {
            answer(channel.watch_arrival()).await?;
        }
        Ok(())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        for waker in self.channels.iter().filter_map(|channel| channel.cut()) {
            waker.wake();
        }
    }
}

impl fmt::Debug for ConnectionBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConnectionBuilder")
            .field("from", &self.from.id())
            .field("to", &self.to.id())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}
