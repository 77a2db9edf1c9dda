//! Requests, as the store takes them.

use annex_store::{
    Assignment, Error, ErrorKind, File, Input, InstanceId, InstanceRef, ModelRef, Operation,
    PackageParts, Precondition, Transaction, Value, Version, Write, WriteOptions,
};
use prost::Message;

use crate::v1;
use crate::v1::value::Kind;

pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message.into())
}

pub(crate) fn non_empty(text: String) -> Option<String> {
    Some(text).filter(|it| !it.is_empty())
}

/// A request's model and version, which it may give in the name or beside it.
pub(crate) fn model_at(model: &str, version: u64) -> Result<ModelRef, Error> {
    match version {
        _ if model.is_empty() => Err(invalid("the request names no model")),
        0 => ModelRef::parse(model),
        _ if model.contains('@') => {
            Err(invalid("give the version in the model's name or beside it, not both"))
        }
        _ => Ok(ModelRef::at(model, Version(version))),
    }
}

/// The options of a write. `rest` is what remains of the request once they are taken out of it.
pub(crate) fn write_options(
    options: Option<v1::WriteOptions>,
    call: &str,
    rest: &impl Message,
) -> WriteOptions {
    let given = options.unwrap_or_default();
    let mut options = WriteOptions::default();
    (options.author, options.message) = (given.author, given.message);
    options.expect = given.expected_version.map(Version);
    options.request_id = non_empty(given.request_id);
    if options.request_id.is_some() {
        let hash =
            blake3::Hasher::new().update(call.as_bytes()).update(&rest.encode_to_vec()).finalize();
        options.request_digest = u64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at]));
    }
    options
}

pub(crate) fn instance_ref(key: Option<v1::InstanceKey>) -> Result<InstanceRef, Error> {
    use v1::instance_key::Key;
    Ok(
        match key.and_then(|key| key.key).ok_or_else(|| invalid("the request names no instance"))? {
            Key::Id(id) => InstanceRef::Id(InstanceId(id)),
            Key::GlobalId(global_id) => InstanceRef::GlobalId(global_id),
            Key::Label(label) => InstanceRef::Label(label),
        },
    )
}

pub(crate) fn package_parts(number: i32) -> Result<PackageParts, Error> {
    match v1::PackageParts::try_from(number) {
        Ok(v1::PackageParts::Unspecified) => Ok(PackageParts::Both),
        Ok(v1::PackageParts::Schemas) => Ok(PackageParts::Schemas),
        Ok(v1::PackageParts::Data) => Ok(PackageParts::Data),
        Err(_) => Err(invalid(format!("there are no package parts {number}"))),
    }
}

pub(crate) fn transaction(request: v1::CommitRequest) -> Result<Transaction, Error> {
    let precondition = |precondition: v1::Precondition| {
        let instance = instance_ref(precondition.instance)?;
        let equals = input(precondition.equals)?;
        Ok(Precondition::new(instance, precondition.attribute, equals))
    };
    let mut transaction = Transaction::default();
    transaction.preconditions = each("preconditions", request.preconditions, precondition)?;
    transaction.writes = each("writes", request.writes, write)?;
    transaction.dry_run = request.dry_run;
    Ok(transaction)
}

fn each<A, B>(
    list: &str,
    items: Vec<A>,
    convert: impl Fn(A) -> Result<B, Error>,
) -> Result<Vec<B>, Error> {
    let converted = items.into_iter().map(convert).enumerate();
    converted
        .map(|(index, item)| item.map_err(|error| error.at(format!("{list}[{index}]"))))
        .collect()
}

fn write(write: v1::Write) -> Result<Write, Error> {
    use v1::write::Kind;
    let instances =
        |all: Vec<_>| all.into_iter().map(Some).map(instance_ref).collect::<Result<_, _>>();
    let assignments = |all: Vec<_>| all.into_iter().map(assignment).collect::<Result<_, _>>();
    Ok(
        match write.kind.ok_or_else(|| invalid("the write is of no kind that this server knows"))? {
            Kind::Create(it) => Write::Create {
                entity: it.entity,
                label: non_empty(it.label),
                assignments: assignments(it.assignments)?,
            },
            Kind::Update(it) => Write::Update {
                instance: instance_ref(it.instance)?,
                assignments: assignments(it.assignments)?,
            },
            Kind::UpdateWhere(it) => Write::UpdateWhere {
                selector: it.selector,
                assignments: assignments(it.assignments)?,
            },
            Kind::AssignType(it) => Write::AssignType {
                instances: instances(it.instances)?,
                definition: Some(it.r#type),
            },
            Kind::UnassignType(it) => {
                Write::AssignType { instances: instances(it.instances)?, definition: None }
            }
            Kind::Delete(it) => {
                Write::Delete { instance: instance_ref(it.instance)?, unlink: it.unlink }
            }
        },
    )
}

fn assignment(assignment: v1::Assignment) -> Result<Assignment, Error> {
    let operation = match v1::Operation::try_from(assignment.operation) {
        Ok(v1::Operation::Unspecified | v1::Operation::Set) => Operation::Set,
        Ok(v1::Operation::Add) => Operation::Add,
        Ok(v1::Operation::Remove) => Operation::Remove,
        Err(_) => return Err(invalid(format!("there is no operation {}", assignment.operation))),
    };
    Ok(Assignment { attribute: assignment.attribute, operation, value: input(assignment.value)? })
}

/// prost limits how deep a message nests, and so how deep this recurses.
pub(crate) fn input(value: Option<v1::Value>) -> Result<Input, Error> {
    let Some(kind) = value.and_then(|value| value.kind) else { return Ok(Value::Unset.into()) };
    Ok(match kind {
        Kind::Boolean(it) => Value::Logical(it.into()).into(),
        Kind::Integer(it) => Value::Integer(it).into(),
        Kind::Real(it) if it.is_finite() => Value::Real(it).into(),
        Kind::Real(it) => Value::Numeral(it.to_string()).into(),
        Kind::Text(it) => Value::Text(it).into(),
        Kind::Enumeration(it) => Value::Enumeration(it).into(),
        Kind::Binary(it) => Value::Binary(it).into(),
        Kind::Numeral(it) => Value::Numeral(it).into(),
        Kind::Derived(_) => Value::Derived.into(),
        Kind::File(it) => Value::File(Box::new(File { name: it.name, content: it.content })).into(),
        Kind::Literal(it) => Input::Literal(it),
        Kind::Typed(it) => Input::Typed(it.r#type, Box::new(input(it.value.map(|value| *value))?)),
        Kind::Aggregate(it) => {
            Input::Aggregate(it.members.into_iter().map(Some).map(input).collect::<Result<_, _>>()?)
        }
        Kind::Reference(it) => {
            use v1::reference::Key;
            let instance = match it.key.ok_or_else(|| invalid("a reference names no instance"))? {
                Key::Id(id) => InstanceRef::Id(InstanceId(id)),
                Key::GlobalId(global_id) => InstanceRef::GlobalId(global_id),
                Key::Label(label) => InstanceRef::Label(label),
            };
            Input::Reference { model: non_empty(it.model), instance }
        }
        Kind::OmittedBytes(_) => {
            return Err(invalid(
                "an omitted value cannot be written back; fetch it with ReadAttribute",
            ));
        }
    })
}
