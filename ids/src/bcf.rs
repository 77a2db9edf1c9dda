//! A report as BCF 2.1: a topic for each requirement that is not met, which selects the elements that fail it.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Write};

use annex_ifc::{Ifc, IfcError, global_id};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::markup::Escaped;
use crate::{Finding, Provenance, Report};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// How many findings a topic's description spells out.
const DESCRIBED: usize = 25;

impl Report {
    /// The archive. A topic has the same id in every report of one model and IDS, so that a program which
    /// reads the next one can update it.
    pub fn to_bcf(&self, about: &Provenance<'_>) -> Result<Vec<u8>, IfcError> {
        let mut archive = Archive(ZipWriter::new(Cursor::new(Vec::new())));
        archive.add(
            "bcf.version",
            "<Version VersionId=\"2.1\"><DetailedVersion>2.1</DetailedVersion></Version>",
        )?;
        let ifc = Ifc::of(&self.view);
        let mut namesakes = BTreeMap::new();
        for (place, specification) in self.document.specifications.iter().enumerate() {
            let mut topics = BTreeMap::<_, Vec<_>>::new();
            for finding in self.findings_of(place) {
                let finding = finding?;
                topics.entry(finding.requirement_place).or_default().push(finding);
            }
            for (number, findings) in topics {
                let title = format!("{}: {}", specification.name, findings[0].requirement);
                let repeats =
                    namesakes.entry(title.clone()).and_modify(|count| *count += 1).or_insert(0);
                let [topic, viewpoint] = ["topic", "viewpoint"]
                    .map(|role| uuid(&format!("{role}\n{}\n{title}\n{repeats}", about.model)));
                let instructions = specification
                    .requirements
                    .get(number)
                    .map_or("", |requirement| &requirement.instructions);
                let description =
                    describe(&findings, [&specification.description, instructions], about);
                let selection = visualisation(&findings, &viewpoint, ifc.as_ref(), self)?;
                let reference = selection.as_ref().map(|_| format!("<Viewpoints Guid=\"{viewpoint}\"><Viewpoint>viewpoint.bcfv</Viewpoint></Viewpoints>\n"));
                let markup = format!(
                    "<Markup>\n<Topic Guid=\"{topic}\" TopicType=\"Error\" TopicStatus=\"Open\">\n<Title>{}</Title>\n\
<CreationDate>{}</CreationDate>\n<CreationAuthor>Annex</CreationAuthor>\n<Description>{}</Description>\n</Topic>\n{}</Markup>",
                    Escaped(&title),
                    about.time,
                    Escaped(&description),
                    reference.unwrap_or_default()
                );
                archive.add(&format!("{topic}/markup.bcf"), &markup)?;
                selection
                    .map(|xml| archive.add(&format!("{topic}/viewpoint.bcfv"), &xml))
                    .transpose()?;
            }
        }
        Ok(archive.0.finish().map_err(|error| unwritable(&error.into()))?.into_inner())
    }
}

struct Archive(ZipWriter<Cursor<Vec<u8>>>);

impl Archive {
    fn add(&mut self, name: &str, xml: &str) -> Result<(), IfcError> {
        let started =
            self.0.start_file(name, SimpleFileOptions::default()).map_err(io::Error::from);
        started
            .and_then(|()| writeln!(self.0, "{DECLARATION}{xml}"))
            .map_err(|error| unwritable(&error))
    }
}

fn unwritable(cause: &io::Error) -> IfcError {
    IfcError::Invalid(format!("cannot write the BCF file: {cause}"))
}

/// A version 8 UUID that depends only on a text.
fn uuid(text: &str) -> String {
    let hex = blake3::hash(text.as_bytes()).to_hex();
    format!("{}-{}-8{}-a{}-{}", &hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..30])
}

fn describe(findings: &[Finding], advice: [&str; 2], about: &Provenance<'_>) -> String {
    let mut lines: Vec<_> =
        advice.into_iter().filter(|text| !text.is_empty()).map(str::to_owned).collect();
    lines.push(format!("Found in version {} of {}:", about.version, about.model));
    lines.extend(findings.iter().take(DESCRIBED).map(Finding::to_string));
    lines.extend(
        (findings.len() > DESCRIBED).then(|| format!("And {} more.", findings.len() - DESCRIBED)),
    );
    lines.join("\n")
}

/// A view that selects the elements of some findings, unless none has a GlobalId.
fn visualisation<'a>(
    findings: &[Finding],
    id: &str,
    ifc: Option<&Ifc<'a>>,
    report: &'a Report,
) -> Result<Option<String>, IfcError> {
    let global_ids = findings
        .iter()
        .filter_map(|finding| finding.global_id.as_deref())
        .filter(|text| global_id::is_well_formed(text));
    let components: Vec<_> =
        global_ids.map(|text| format!("<Component IfcGuid=\"{text}\"/>\n")).collect();
    let Some(ifc) = ifc.filter(|_| !components.is_empty()) else { return Ok(None) };
    let metres = ifc.length_units()?.map_or(1.0, |units| units.project.to_si(1.0));
    let mut origins = Vec::new();
    for element in report.view.existing(findings.iter().filter_map(|finding| finding.id))? {
        origins.extend(
            ifc.origin(&element)?.map(|origin| origin.map(|coordinate| coordinate * metres)),
        );
    }
    Ok(Some(format!(
        "<VisualizationInfo Guid=\"{id}\">\n<Components>\n<Selection>\n{}</Selection>\n<Visibility DefaultVisibility=\"true\"/>\n</Components>\n{}</VisualizationInfo>",
        components.concat(),
        camera(&origins).unwrap_or_default()
    )))
}

/// A camera that looks down at some points from the south-east, in metres.
fn camera(points: &[[f64; 3]]) -> Option<String> {
    let extreme = |pick: fn(f64, f64) -> f64| {
        points.iter().copied().reduce(|a, b| std::array::from_fn(|axis| pick(a[axis], b[axis])))
    };
    let (least, most) = extreme(f64::min).zip(extreme(f64::max))?;
    let distance = 6.0 + (0..3).map(|axis| most[axis] - least[axis]).fold(0.0, f64::max);
    let direction = [-2.0 / 3.0, 2.0 / 3.0, -1.0 / 3.0];
    let up = [-1.0, 1.0, 4.0].map(|part| part / 18_f64.sqrt());
    let eye: [f64; 3] = std::array::from_fn(|axis| {
        least[axis].midpoint(most[axis]) - 1.5 * distance * direction[axis]
    });
    let vector = |name: &str, [x, y, z]: [f64; 3]| {
        format!("<{name}><X>{x}</X><Y>{y}</Y><Z>{z}</Z></{name}>\n")
    };
    let vectors = [
        vector("CameraViewPoint", eye),
        vector("CameraDirection", direction),
        vector("CameraUpVector", up),
    ];
    eye.iter().all(|part| part.is_finite()).then(|| {
        format!(
            "<PerspectiveCamera>\n{}<FieldOfView>60</FieldOfView>\n</PerspectiveCamera>\n",
            vectors.concat()
        )
    })
}
