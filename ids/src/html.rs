//! A report as one HTML page, with no script and nothing to load.

use annex_ifc::IfcError;

use crate::markup::Escaped;
use crate::{Finding, Provenance, Report, Tally};

/// A browser cannot show many more rows than this.
const MAX_ROWS: usize = 100_000;

/// Lists up to this length are open at first.
const OPEN_ROWS: usize = 50;

impl Report {
    /// The page.
    pub fn to_html(&self, about: &Provenance<'_>) -> Result<String, IfcError> {
        let title = Escaped(if self.document.title.is_empty() {
            "IDS report"
        } else {
            &self.document.title
        });
        let specifications = &self.document.specifications;
        let met = self.tallies().filter(|tally| tally.is_met).count();
        let mut page = vec![
            format!(
                "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
<meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n<style>\n{}</style>\n<h1>{title}</h1>",
                include_str!("report.css")
            ),
            format!(
                "<p class=\"quiet\">{}, version {}, checked at {}</p>",
                Escaped(about.model),
                about.version,
                Escaped(about.time)
            ),
            format!(
                "<p class=\"{}\">{met} of {} specifications pass.</p>",
                class_for(met == specifications.len()),
                specifications.len()
            ),
        ];
        page.extend(about.since.map(|(since, mended)| {
            format!(
                "<p>Since {}: {} new and {} mended. Older findings are not listed.</p>",
                Escaped(since),
                self.count(),
                mended.count()
            )
        }));
        page.extend(
            self.document
                .warnings
                .iter()
                .chain(&self.notes)
                .map(|note| format!("<p class=\"quiet\">Note: {}</p>", Escaped(note))),
        );
        page.push("<table>\n<tr><th>Result<th>Specification<th class=\"number\">Passed<th class=\"number\">Failed".into());
        for (place, (specification, Tally { passed, failed, is_met })) in
            specifications.iter().zip(self.tallies()).enumerate()
        {
            let result = class_for(is_met);
            page.push(format!("<tr><td class=\"{result}\">{result}<td><a href=\"#s{place}\">{}</a><td class=\"number\">{passed}<td class=\"number\">{failed}", Escaped(&specification.name)));
        }
        page.push("</table>".into());

        let room = (MAX_ROWS / specifications.len()).max(OPEN_ROWS);
        for (place, (specification, tally)) in specifications.iter().zip(self.tallies()).enumerate()
        {
            page.push(format!(
                "<h2 id=\"s{place}\"><span class=\"{0}\">{0}</span> {1}</h2>",
                class_for(tally.is_met),
                Escaped(&specification.name)
            ));
            page.push(format!("<p>{}</p>", Escaped(&specification.description)));
            page.push(format!(
                "<p class=\"quiet\">For each {}:</p>\n<ul>",
                Escaped(&specification.applies_to())
            ));
            page.extend(specification.requirements.iter().map(|requirement| {
                format!(
                    "<li>{} <span class=\"quiet\">{}</span>",
                    Escaped(&requirement.to_string()),
                    Escaped(&requirement.instructions)
                )
            }));
            page.push("</ul>".into());
            page.push(self.table(
                place,
                if about.since.is_some() { "New findings" } else { "Findings" },
                room,
            )?);
            page.extend(
                about.since.map(|(_, mended)| mended.table(place, "Mended", room)).transpose()?,
            );
        }
        Ok(page.join("\n") + "\n</html>\n")
    }

    /// The first findings of one specification.
    fn table(&self, place: usize, heading: &str, room: usize) -> Result<String, IfcError> {
        let count =
            self.outcomes[place].failures.len() + usize::from(self.outcomes[place].lacks_elements);
        if count == 0 {
            return Ok(String::new());
        }
        let open = if count <= OPEN_ROWS { " open" } else { "" };
        let cut = if count > room {
            format!(", of which the first {room} are listed")
        } else {
            String::new()
        };
        let mut lines = vec![format!(
            "<details{open}><summary>{heading}: {count}{cut}</summary>\n<table>\n<tr><th>Element<th>Required<th>Found<th>GlobalId"
        )];
        for finding in self.findings_of(place).take(room) {
            let Finding { element, requirement, found, global_id, .. } = finding?;
            let global_id = global_id.unwrap_or_default();
            lines.push(format!(
                "<tr><td>{}<td>{}<td>{}<td class=\"id\">{}",
                Escaped(&element),
                Escaped(&requirement),
                Escaped(&found),
                Escaped(&global_id)
            ));
        }
        Ok(lines.join("\n") + "\n</table>\n</details>")
    }
}

fn class_for(is_met: bool) -> &'static str {
    if is_met { "pass" } else { "fail" }
}
