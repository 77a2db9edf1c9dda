//! Values and events in words, made safe for a terminal.

use annex_grpc::v1;
use annex_grpc::v1::value::Kind;
use annex_schemas::text::is_unprintable;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// `text` with its control characters spelled out, so that it cannot steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut clean = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unprintable(character) {
            clean.extend(character.escape_default());
        } else {
            clean.push(character);
        }
    }
    clean
}

/// Like [`printable`], but line ends and tabs stay.
pub(crate) fn printable_lines(text: &str) -> String {
    let line = |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t");
    text.lines().map(line).collect::<Vec<_>>().join("\n")
}

/// `text`, cut to a width in columns.
pub(crate) fn shorten(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let mut used = 1;
    let fitting = text.chars().take_while(|character| {
        used += character.width().unwrap_or(0);
        used <= width
    });
    fitting.chain(['…']).collect()
}

/// As [`shorten`], but it is the middle that goes.
pub(crate) fn shorten_within(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let backwards = |text: &str| text.chars().rev().collect::<String>();
    let start = shorten(text, width / 2);
    let end = shorten(&backwards(text), width + 1 - width / 2);
    start + &backwards(end.strip_suffix('…').unwrap_or(&end))
}

/// `text` in lines of at most `width` columns, as far as its words allow.
pub(crate) fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.width() + word.width() < width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}

/// `1 instance`, `453,586 instances`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let plural = match noun.strip_suffix('y') {
        _ if count == 1 => noun.to_owned(),
        Some(stem) => format!("{stem}ies"),
        None => format!("{noun}s"),
    };
    format!("{} {plural}", indicatif::HumanCount(count))
}

/// A value much as `annex set` takes it.
pub(crate) fn value(value: Option<&v1::Value>) -> String {
    let Some(kind) = value.and_then(|value| value.kind.as_ref()) else { return "$".into() };
    match kind {
        Kind::Boolean(it) => it.to_string(),
        Kind::Integer(it) => it.to_string(),
        Kind::Real(it) => format!("{it:?}"),
        Kind::Text(it) => format!("'{}'", it.replace('\'', "''")),
        Kind::Enumeration(it) | Kind::Numeral(it) | Kind::Literal(it) => it.clone(),
        Kind::Binary(it) => format!("\"{it}\""),
        Kind::Reference(it) => reference(it),
        Kind::Typed(it) => format!("{}({})", it.r#type, self::value(it.value.as_deref())),
        Kind::Aggregate(it) => {
            let members: Vec<_> = it.members.iter().map(|it| self::value(Some(it))).collect();
            format!("({})", members.join(", "))
        }
        Kind::File(it) => {
            format!("the file {} ({})", it.name, counted(it.content.len() as u64, "byte"))
        }
        Kind::Derived(_) => "*".into(),
        Kind::OmittedBytes(size) => format!("… ({})", counted(*size, "byte")),
    }
}

/// A value where room is short: without its type's name, and with reals to six decimals.
pub(crate) fn brief(full: Option<&v1::Value>) -> String {
    match full.and_then(|value| value.kind.as_ref()) {
        Some(Kind::Typed(typed)) => brief(typed.value.as_deref()),
        Some(Kind::Real(real)) if real.abs() < 1e9 => {
            format!("{:?}", (real * 1e6).round() / 1e6 + 0.0)
        }
        Some(Kind::Aggregate(it)) => format!(
            "({})",
            it.members.iter().map(|it| brief(Some(it))).collect::<Vec<_>>().join(", ")
        ),
        _ => value(full),
    }
}

/// A value for a cell of a table: without its type's name or quotes, and empty if unset.
pub(crate) fn bare(cell: Option<&v1::Value>) -> String {
    match cell.and_then(|value| value.kind.as_ref()) {
        None => String::new(),
        Some(Kind::Text(text)) => text.clone(),
        Some(Kind::Typed(typed)) => bare(typed.value.as_deref()),
        // Several names, or the values of a property that has several.
        Some(Kind::Aggregate(list))
            if list
                .members
                .iter()
                .any(|member| matches!(member.kind, Some(Kind::Typed(_) | Kind::Text(_)))) =>
        {
            list.members.iter().map(|member| bare(Some(member))).collect::<Vec<_>>().join(" | ")
        }
        Some(_) => value(cell),
    }
}

pub(crate) fn reference(reference: &v1::Reference) -> String {
    let target = format!("{}#{}", reference.model, reference.id());
    match reference.broken {
        None => target,
        Some(v1::Broken { last_version: 0 }) => {
            format!("{target} (broken: its model is not in this store)")
        }
        Some(it) => format!("{target} (broken: last in {}@{})", reference.model, it.last_version),
    }
}

pub(crate) fn time(commit: &v1::Commit) -> jiff::Timestamp {
    let time = commit.time.unwrap_or_default();
    jiff::Timestamp::new(time.seconds, time.nanos).unwrap_or_default()
}

pub(crate) fn event(event: &v1::Event) -> String {
    use v1::event::Kind;
    match &event.kind {
        Some(Kind::ModelCreated(it)) if !it.origin_model.is_empty() => {
            format!("branched from {}", it.origin_model)
        }
        Some(Kind::ModelDeleted(_)) => "deleted the model".into(),
        Some(Kind::VersionMerged(it)) => format!("merged {}@{}", it.model, it.version),
        Some(Kind::ModelCreated(it)) => format!("created {}", it.name),
        Some(Kind::SchemaBound(it)) => format!("schema {}", it.schema),
        Some(Kind::HeaderWritten(_)) => "set the header".into(),
        Some(Kind::FileRead(it)) => format!("read {}", it.file_name),
        Some(Kind::ExtensionAttached(it)) => {
            let data = if it.keeps_data { " with its data" } else { "" };
            let revision =
                if it.revision > 1 { format!(" revision {}", it.revision) } else { String::new() };
            format!("attached {}{revision}{data}", it.name)
        }
        Some(Kind::ExtensionDetached(it)) => format!("detached {}", it.name),
        Some(Kind::InstancesImported(it)) => {
            format!("imported {}", counted(it.instances, "instance"))
        }
        Some(Kind::InstanceCreated(it)) => format!("created #{} {}", it.id, it.entity),
        Some(Kind::InstanceDeleted(it)) => format!("deleted #{}", it.id),
        Some(Kind::AttributeWritten(it)) => {
            let sign = match it.operation() {
                v1::Operation::Add => "+=",
                v1::Operation::Remove => "-=",
                _ => "=",
            };
            format!("#{} {} {sign} {}", it.id, it.attribute, value(it.value.as_ref()))
        }
        None => "something that this release does not know".into(),
    }
}

/// A value in brief, with its unit if it has one.
pub(crate) fn measure(value: Option<&v1::Value>, unit: &str) -> String {
    let has_unit = !unit.is_empty() && value.is_some_and(|value| value.kind.is_some());
    if has_unit { format!("{} {unit}", brief(value)) } else { brief(value) }
}
