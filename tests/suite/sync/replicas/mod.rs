//! Scopes that a store keeps whole and current, against a help desk in memory.

mod changes;
mod includes;
mod interruptions;
mod lifetime;
mod pushes;
mod reads;
mod trust;

use orbit_core::prelude::*;
use orbit_core::store::{Pass, Replica, Scope};
use orbit_core::{Snapshot, StoreBuilder};
use orbit_tests::desk::{Desk, Lack, Ticket, ticket};

use crate::support::{Rig, Server};

impl Server for Desk {
    fn store(&self) -> StoreBuilder {
        Store::builder().model::<Ticket>().source(self.clone())
    }
}

/// A store on a desk that has so many open tickets, written ten seconds apart, and gives up to 20 at once.
fn desk(tickets: usize, lacks: impl IntoIterator<Item = Lack>) -> Rig<Desk> {
    let desk = Desk::new(lacks);
    desk.fixture.set_page_size(20);
    for id in 1..=tickets {
        desk.put(ticket(id));
        desk.wait(10);
    }
    Rig::against(desk)
}

fn id(number: usize) -> Ref<Ticket> {
    Ticket::by_id(number.to_string())
}

fn open_tickets() -> Query<Ticket> {
    Ticket::all().filter(Ticket::OPEN.eq(true))
}

fn stamped() -> Scope {
    Scope::new("open", open_tickets()).changed_at(Ticket::UPDATED_AT)
}

fn titles(cache: &Snapshot) -> Vec<String> {
    cache.query(open_tickets().sort(Ticket::TITLE.asc())).unwrap().into_iter().map(|ticket| ticket.title).collect()
}

fn counts(pass: &Pass) -> [usize; 3] {
    [pass.added, pass.changed, pass.removed]
}

impl Rig<Desk> {
    /// A replica whose first pass is complete.
    #[track_caller]
    fn keep(&self, scope: Scope) -> Replica {
        let replica = self.store.replicate(scope).unwrap();
        self.refresh(&replica);
        self.server.take_traffic();
        replica
    }

    /// How many records a pass adds, changes and removes.
    #[track_caller]
    fn refresh(&self, replica: &Replica) -> [usize; 3] {
        counts(&self.finish(replica.refresh()).unwrap())
    }

    #[track_caller]
    fn assert_in_step(&self) {
        assert_eq!(titles(&self.view()), titles(&self.server.fixture.cache()));
    }
}
