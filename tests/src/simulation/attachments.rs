//! Edits that link by name or attach files, and I11 and I12, which are about those.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, Weak};

use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::storage::{MAX_CHUNK_SIZE, Storage};
use orbit_core::store::{Entry, EntryState};
use orbit_core::{ByName, Snapshot};

use super::models::{Kind, Photo, Planet};
use super::workload::REFUSED;
use super::world::World;

/// The server has these from the start.
const KNOWN_TITLES: [&str; 2] = ["Rock", "Gas"];
/// It is only ever asked for as a name that must exist.
const NEVER_CREATED: &str = "Void";
const TITLES: [&str; 9] = ["Rock", "rock", "Gas", "Ice", "ICE", "Lava", "Dust", REFUSED, NEVER_CREATED];

/// A member of a planet's `labels` or `photos`, from which no edit takes any.
#[derive(Debug, Clone, PartialEq)]
enum Member {
    Label(&'static str),
    Photo(Ref<Photo>),
}

type Link = (Ref<Planet>, Member);

#[derive(Default)]
pub struct Attachments {
    /// Links whose `update` has returned, and which the app has not withdrawn.
    owed: Arc<Mutex<Vec<Link>>>,
    /// The members that each `update` links, until it has returned.
    unstored: Vec<Weak<Vec<Member>>>,
    /// The name of each file that has been staged.
    files: BTreeMap<RecordId, String>,
    /// The files that the app has let the server get twice.
    repeatable: BTreeSet<String>,
}

impl Attachments {
    /// The app has taken something back, so what no longer shows is no longer owed. Nor is what may show only
    /// through an `update` that can still fail: if that returns, it is owed again.
    pub fn forgive(&self, view: &Snapshot) {
        let unstored = Vec::from_iter(self.unstored.iter().filter_map(Weak::upgrade));
        let is_unstored = |member: &Member| unstored.iter().any(|members| members.contains(member));
        if let Ok(mut owed) = self.owed.lock() {
            owed.retain(|(planet, member)| shows(view, planet, member) == Some(true) && !is_unstored(member));
        }
    }

    pub fn retry(&mut self, entry: &Entry) {
        let first = entry.uploads.first().filter(|_| entry.state == EntryState::InDoubt);
        self.repeatable.extend(first.map(|upload| upload.file_name.to_string()));
    }
}

/// One file in ten has two chunks.
fn bytes_of(name: &str) -> Vec<u8> {
    name.repeat(if name.ends_with('7') { MAX_CHUNK_SIZE / name.len() + 1 } else { 3 }).into_bytes()
}

/// `None` if the planet is not there to ask.
fn shows(view: &Snapshot, planet: &Ref<Planet>, member: &Member) -> Option<bool> {
    let planet = view.find(planet.clone()).ok()?;
    let is_called = |kind, title| view.get(kind, Kind::TITLE).is_ok_and(|held| held.eq_ignore_ascii_case(title));
    Some(match member {
        Member::Label(title) => planet.labels.iter().any(|kind| is_called(kind, title)),
        Member::Photo(photo) => view.find(photo.clone()).is_ok_and(|photo| planet.photos.contains(photo.id)),
    })
}

fn by_title(title: &str) -> ByName<Kind> {
    let name = Kind::by_name(Kind::TITLE, title);
    if title == NEVER_CREATED { name.must_exist() } else { name }
}

impl World {
    /// An edit with up to three names and files, on a new planet or an old one, amid other operations.
    pub fn attach(&mut self) {
        let (cache, mark) = (self.store.cache(), self.workload.number());
        let old = self.workload.pick(&cache, Some("planet")).and_then(Ref::from_untyped);
        let old: Option<Ref<Planet>> = old.filter(|_| self.workload.random.u8(..4) > 0);
        let Some(id) = Ref::<Planet>::from_untyped(RecordId::from_lid("planet", format!("l{mark}"))) else { return };
        let mut new = Planet::builder().id(&id).mark(mark).name(format!("name{mark}")).build();
        let (planet, mut links, mut members) = (old.clone().unwrap_or(id), Transform::new(), Vec::new());
        for _ in 0..self.workload.random.u8(1..=3) {
            let title = TITLES[self.workload.random.usize(..TITLES.len())];
            match self.workload.random.u8(..4) {
                0 => {
                    new.kind.set(by_title(title));
                    links = links.link(&planet, Planet::KIND, by_title(title));
                }
                1 => {
                    new.labels.add(by_title(title));
                    links = links.link(&planet, Planet::LABELS, by_title(title));
                    members.push(Member::Label(title));
                }
                2 => {
                    let Some((photo, _)) = self.stage() else { continue };
                    new.portrait.set(&photo);
                    links = links.link(&planet, Planet::PORTRAIT, photo);
                }
                _ => {
                    let Some((photo, handle)) = self.stage() else { continue };
                    new.photos.add(&photo);
                    links = links.link(&planet, Planet::PHOTOS, photo);
                    members.push(Member::Photo(handle));
                }
            }
        }
        let store = self.store.clone();
        if old.is_none() && self.workload.random.u8(..3) == 0 {
            self.network.note(format_args!("app: waits for the create of {:?}", new.to_record()));
            return self.start(async move { _ = store.create(new).await });
        }
        let own = if old.is_some() { links } else { Transform::new().add(&new) };
        let others = self.workload.transform(&store.cache(), true);
        let others = others.operations().iter().filter(|_| mark % 3 == 0);
        let transform = Transform::from_iter(own.operations().iter().chain(others).cloned()).option("original", true);

        let (owed, members) = (self.attachments.owed.clone(), Arc::new(members));
        self.attachments.unstored.push(Arc::downgrade(&members));
        self.update_with(transform, move |view| {
            let shown = members.iter().filter(|member| shows(view, &planet, member) == Some(true));
            if let Ok(mut owed) = owed.lock() {
                owed.extend(shown.map(|member| (planet.clone(), member.clone())));
            }
        });
    }

    /// A staged file, and a handle of it that does not keep its bytes. `None` if the disk is full.
    fn stage(&mut self) -> Option<(Ref<Photo>, Ref<Photo>)> {
        let name =
            format!("{}{}", if self.workload.random.u8(..8) == 0 { REFUSED } else { "file" }, self.workload.number());
        let mut file = Attachment::from_bytes(&name, bytes_of(&name)).showing(Photo::CAPTION, name.as_str());
        if self.workload.random.u8(..4) == 0 {
            file = file.repeat_if_unsure();
            self.attachments.repeatable.insert(name.clone());
        }
        let photo: Ref<Photo> = self.network.clock.block_on(self.store.stage(file)).ok()?;
        let handle = RecordId::from_lid("photo", photo.as_ref().lid()?);
        self.attachments.files.insert(handle.clone(), name);
        Some((photo, Ref::from_untyped(handle)?))
    }

    /// I11: a name makes one record at most, and no link is lost.
    pub fn flaw_in_names(&self, view: &Snapshot) -> Option<String> {
        let mut titles = BTreeSet::from([NEVER_CREATED.to_owned()]);
        for kind in self.network.server.cache().query(Kind::all()).ok()? {
            if !titles.insert(kind.title.clone()) {
                return Some(format!("the server should not have been given {kind:?}"));
            }
        }
        let mut titles = BTreeSet::new();
        for kind in view.query(Kind::all()).ok()? {
            if kind.id.remote().is_none() && !titles.insert(kind.title.to_lowercase()) {
                return Some(format!("{kind:?} is a second placeholder for its name"));
            }
        }
        let mut owed = self.attachments.owed.lock().ok()?;
        // A planet that comes back by an undo is a new one.
        owed.retain(|(planet, _)| view.contains(planet));
        let lost = owed.iter().find(|(planet, member)| shows(view, planet, member) == Some(false));
        lost.map(|(planet, member)| format!("{planet:?} has lost {member:?}"))
    }

    /// I12: a file's bytes are in storage until the server has them, and it gets them whole, and once.
    pub fn flaw_in_files(&self, view: &Snapshot, entries: &[Entry]) -> Option<String> {
        let (mut disk, log) = (self.disk.clone(), self.network.log());
        for upload in entries.iter().flat_map(|entry| &entry.uploads) {
            let blob = upload.record.lid()?;
            let chunks = (0..).map_while(|number| disk.read_chunk(blob, number).now_or_never()?.ok()?);
            if Vec::from_iter(chunks).concat() != bytes_of(&upload.file_name) {
                return Some(format!("storage does not hold the bytes of {upload:?}"));
            }
        }
        for (file, name) in &self.attachments.files {
            let is_queued = entries.iter().flat_map(|entry| &entry.uploads).any(|upload| upload.record == *file);
            let sent = view.remote_id(file).and_then(|id| self.network.server.file(Photo::by_id(id)));
            if view.contains(file) && !is_queued && sent != Some((name.clone(), bytes_of(name))) {
                return Some(format!("{name} shows, but is neither queued nor whole on the server"));
            }
        }
        let is_twice = |name: &String, ids: &BTreeSet<_>| ids.len() > 1 && !self.attachments.repeatable.contains(name);
        let (name, ids) = log.uploaded.iter().find(|(name, ids)| is_twice(name, ids))?;
        Some(format!("{name} was uploaded as {ids:?}"))
    }
}

pub fn known_kinds() -> Vec<Record> {
    KNOWN_TITLES.map(|title| Record::new(RecordId::new("kind", title)).with_attribute("title", title)).into()
}
