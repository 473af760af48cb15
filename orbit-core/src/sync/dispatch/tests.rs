use super::*;
use crate::record::RecordId;
use crate::sync::testing::*;
use crate::transform::Transform;

struct Bench {
    parts: Parts,
    dispatcher: Dispatcher,
}

impl Bench {
    fn new(writes: usize, edits: impl IntoIterator<Item = Transform>) -> Self {
        let mut parts = parts(writes);
        edits.into_iter().for_each(|edit| _ = queue(&mut parts, edit));
        let settings =
            DispatchSettings { probe_before_creates: false, read_before_updates: false, seed: 0, nonce: String::new() };
        Self { dispatcher: Dispatcher::new(parts.outbox.servers(), settings), parts }
    }

    /// Dispatches and commits, and gives what then goes to the source.
    fn send(&mut self, now: Time) -> (Vec<AttemptId>, Vec<String>) {
        self.dispatcher.dispatch(&mut self.parts, now);
        self.dispatcher.commit_began();
        self.dispatcher.commit_ended(&mut self.parts);
        let describe = |outgoing| match outgoing {
            Outgoing::Write(write) => write.action.record().remote().unwrap_or("create").to_owned(),
            Outgoing::Probe(_) => "probe".to_owned(),
            _ => "other".to_owned(),
        };
        self.dispatcher.take_outgoing().map(|(id, outgoing)| (id, describe(outgoing))).unzip()
    }

    fn end(&mut self, id: AttemptId, outcome: Outcome) {
        self.dispatcher.wrote(&mut self.parts, id, outcome.map(|answer| vec![answer]), None, at(0));
    }
}

fn renames<const N: usize>(planets: [&str; N]) -> [Transform; N] {
    planets.map(|id| rename(planet(id), "x"))
}

fn accepted() -> Outcome {
    Outcome::Accepted(Payload::default())
}

fn offline() -> Error {
    Error::new(ErrorKind::Offline, "no answer")
}

#[test]
fn no_more_are_out_than_the_server_takes_and_never_two_of_one_record() {
    let mut bench = Bench::new(2, renames(["mars", "mars", "earth", "venus"]));
    let (ids, sent) = bench.send(at(0));
    assert_eq!(sent, ["mars", "earth"]);

    bench.end(ids[1], accepted());
    assert_eq!(bench.send(at(0)).1, ["venus"]);
    bench.end(ids[0], accepted());
    assert_eq!(bench.send(at(0)).1, ["mars"]);
}

#[test]
fn a_write_waits_for_a_commit_that_began_after_it_did() {
    let Bench { parts, dispatcher } = &mut Bench::new(1, renames(["mars"]));
    assert!(!dispatcher.commit_began());
    dispatcher.dispatch(parts, at(0));
    dispatcher.commit_ended(parts);
    assert_eq!(dispatcher.take_outgoing().count(), 0);

    assert!(dispatcher.commit_began());
    dispatcher.commit_ended(parts);
    assert_eq!(dispatcher.take_outgoing().count(), 1);
}

#[test]
fn a_write_that_is_taken_back_counts_as_never_sent() {
    let Bench { parts, dispatcher } = &mut Bench::new(1, [add_planet("new")]);
    dispatcher.dispatch(parts, at(0));
    assert!(dispatcher.risks_doubt(parts, at(0)));

    dispatcher.unsend_all(parts);
    let entry = &parts.outbox[0];
    assert_eq!((entry.state(), entry.progress.attempts, entry.is_unsure()), (&EntryState::Queued, 0, false));
}

#[test]
fn attempts_that_fail_together_count_as_one_failure() {
    let mut bench = Bench::new(3, renames(["mars", "earth", "venus"]));
    bench.send(at(0)).0.into_iter().for_each(|id| bench.end(id, Outcome::NotApplied(offline())));

    let wake_at = bench.dispatcher.dispatch(&mut bench.parts, at(0)).unwrap();
    assert!(wake_at <= Duration::from_millis(500), "it waits until {wake_at:?}");
}

#[test]
fn after_a_lost_write_a_probe_goes_alone_and_then_one_write() {
    let mut bench = Bench::new(2, ["a", "b", "c", "d", "e"].map(add_planet));
    bench.send(at(0)).0.into_iter().for_each(|id| bench.end(id, Outcome::Unknown(offline())));
    assert_eq!(bench.parts.outbox.index().in_doubt().len(), 2);

    let (probe, sent) = bench.send(at(1));
    assert_eq!(sent, ["probe"]);
    bench.dispatcher.verified(&mut bench.parts, probe[0], Ok(Payload::default()), at(1));
    let (first, sent) = bench.send(at(1));
    assert_eq!(sent, ["create"]);

    bench.end(
        first[0],
        Outcome::Accepted(Payload { primary: vec![RecordId::new("planet", "1")], ..Payload::default() }),
    );
    assert_eq!(bench.send(at(1)).1, ["create", "create"]);
}

#[test]
fn a_success_that_was_under_way_does_not_end_a_wait_that_the_server_has_asked_for() {
    // An update that has waited would be read first.
    let mut bench = Bench::new(3, ["a", "b"].map(add_planet).into_iter().chain(renames(["venus"])));
    let ids = bench.send(at(0)).0;
    let limited = Error::new(ErrorKind::RateLimited, "slow down").with_retry_after(Duration::from_secs(30));
    bench.end(ids[0], Outcome::NotApplied(limited));
    bench.end(ids[1], Outcome::NotApplied(offline()));
    bench.end(ids[2], accepted());

    assert_eq!(bench.send(at(29)).1, [""; 0]);
    assert_eq!(bench.send(at(30)).1, ["create"]);
}

#[test]
fn it_is_idle_only_with_nothing_out() {
    let mut bench = Bench::new(2, renames(["mars", "earth"]));
    for id in bench.send(at(0)).0 {
        assert!(!bench.dispatcher.is_idle());
        bench.end(id, accepted());
    }
    assert!(bench.dispatcher.is_idle() && bench.parts.outbox.len() == 0);
}
