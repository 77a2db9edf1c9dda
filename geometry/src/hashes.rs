//! The hashes of one version's representations, kept so that the next version need not read them all again.
//!
//! A hash covers an instance, all that it refers to, and all that colours any of that. So it still holds
//! unless one of those has changed. To find the stale ones, go up from each changed instance: to its
//! referrers, and from a colouring to what it colours. The path down to the first change is itself unchanged,
//! so the new version's references are enough. A colouring that came or went makes its target stale.

use annex_ifc::shapes::Shapes;
use annex_schemas::InstanceId;
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};

use crate::Result;
use crate::source::Key;

/// Names a version for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Stamp {
    /// Its number.
    pub version: u64,
    /// The hash of its commit.
    pub commit: [u8; 32],
}

/// What a version knows of its past.
pub trait Past {
    /// The version's own stamp.
    fn stamp(&self) -> Option<Stamp>;
    /// The base instances that may differ in another version, if that is known and they are few.
    fn changed_since(&self, other: Stamp) -> Option<Vec<InstanceId>>;
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub(crate) struct KeptHashes {
    pub(crate) stamp: Stamp,
    /// Each target, with one of its colourings.
    colourings: Vec<[u64; 2]>,
    hashes: Vec<(u64, [u8; 32])>,
}

fn colourings_of(shapes: &Shapes<'_, '_>) -> impl Iterator<Item = [u64; 2]> {
    shapes.colourings().map(|(target, colouring)| [target.0, colouring.0])
}

impl KeptHashes {
    pub(crate) fn new(
        stamp: Stamp,
        shapes: &Shapes<'_, '_>,
        hashes: &HashMap<InstanceId, Key>,
    ) -> Self {
        let hashes = hashes.iter().map(|(id, hash)| (id.0, *hash.as_bytes())).collect();
        Self { stamp, colourings: colourings_of(shapes).collect(), hashes }
    }

    /// Those that hold in `view` too.
    pub(crate) fn still_true(
        self,
        view: &View,
        shapes: &Shapes<'_, '_>,
        past: &dyn Past,
    ) -> Result<HashMap<InstanceId, Key>> {
        let Some(mut pending) = past.changed_since(self.stamp) else {
            return Ok(HashMap::default());
        };
        let then: HashSet<_> = self.colourings.into_iter().collect();
        let now: HashSet<_> = colourings_of(shapes).collect();
        pending.extend(then.symmetric_difference(&now).map(|[target, _]| InstanceId(*target)));
        let mut targets = HashMap::<_, Vec<_>>::default();
        for (target, colouring) in shapes.colourings() {
            targets.entry(colouring).or_default().push(target);
        }

        let mut stale = HashSet::default();
        while let Some(id) = pending.pop() {
            if stale.insert(id) {
                pending.extend(view.referrers(id)?.iter().map(|referrer| referrer.instance.id));
                pending.extend(targets.get(&id).into_iter().flatten());
            }
        }
        let hashes = self.hashes.into_iter().map(|(id, hash)| (InstanceId(id), Key::from(hash)));
        Ok(hashes.filter(|(id, _)| !stale.contains(id)).collect())
    }
}
