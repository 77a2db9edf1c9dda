//! What becomes of the header in a merge.

use annex_log::event::HeaderWritten;
use annex_schemas::text::some_of;
use annex_step::Header;

use super::three_way::Merger;
use crate::{Error, Result};

impl Merger<'_> {
    /// Their header is taken if ours has not changed. One that names instances is merged record by
    /// record, so this comes when the instances are settled.
    pub(super) fn merge_header(&mut self) -> Result<()> {
        let sides = [&self.base, &self.ours, &self.theirs];
        let [base, ours, theirs] =
            sides.map(|side| side.view.header().map(|records| Header { records }));
        let mut headers = [base?, ours?, theirs?];
        let before = headers[1].clone();
        let merged = if headers.iter().any(Header::has_outline) {
            for (header, side) in headers.iter_mut().zip(sides) {
                let merged_id =
                    |id| Ok::<_, Error>(side.ids.translate(id, &self.ids).unwrap_or(id));
                header.renumber(side.view.scan(None).ids()?.into_iter(), merged_id)?;
            }
            let mut instances = Vec::new();
            for id in self.editor.proposal.view.scan(None).ids()? {
                let [base, ours, theirs] = sides.map(|side| self.holds(side, id));
                instances.push((id, [base?, ours?, theirs?]));
            }
            let mut in_use = foldhash::HashSet::default();
            for (id, _) in headers.iter().flat_map(Header::external_instances) {
                if !self.editor.proposal.view.referrers(id)?.is_empty() {
                    in_use.insert(id);
                }
            }
            let (merged, disputed) =
                Header::merged(headers.each_ref(), instances.into_iter(), &in_use);
            if !disputed.is_empty() {
                let names = some_of(disputed, 10);
                let model = self.editor.model;
                let note = format!(
                    "both sides changed the anchor or reference {names}; {model} keeps its own"
                );
                self.editor.proposal.note(note);
            }
            merged
        } else {
            let [base, ours, theirs] = headers;
            if ours == base { theirs } else { ours }
        };
        if merged != before {
            self.editor.proposal.emit(HeaderWritten::of(&merged.records))?;
        }
        Ok(())
    }
}
