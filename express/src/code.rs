//! Compiled EXPRESS: trees in which every name has become a slot, a kind or an index.

use std::sync::Arc;

use annex_schemas::Logical;
use annex_schemas::syntax::tree::{Operator, UnaryOperator};
use foldhash::HashMap;

use crate::catalog::{AttributeKey, Kind, Symbol, Type, TypeCatalog, Usage};
use crate::machine::Builtin;

/// All that can be run on the models of one schema. A rule, query or map schema adds to a clone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    pub(crate) catalog: TypeCatalog,
    pub(crate) routines: Vec<Arc<Routine>>,
    /// Declared constants, and the literals that it pays to build only once.
    pub(crate) constants: Vec<Arc<Formula>>,
    /// By the entity that gives the expression, and the attribute.
    pub(crate) derivations: HashMap<(Kind, AttributeKey), Arc<Formula>>,
    pub(crate) constraints: HashMap<Kind, Constraints>,
    pub(crate) global_rules: Vec<Arc<GlobalRule>>,
}

/// An expression with a frame of its own, whose first slot is SELF.
#[derive(Debug, Default)]
pub(crate) struct Formula {
    pub(crate) name: String,
    pub(crate) slots: usize,
    pub(crate) value: Expr,
    pub(crate) declared: Declared,
}

/// A function, a procedure, or the statements of a rule or map.
#[derive(Debug, Default)]
pub(crate) struct Routine {
    pub(crate) name: String,
    /// The first slots of its frame.
    pub(crate) parameters: Vec<Arc<Declared>>,
    pub(crate) slots: usize,
    pub(crate) body: Vec<Statement>,
    pub(crate) result: Declared,
    /// Whether it lies within another, so that its result may depend on more than its arguments.
    pub(crate) is_nested: bool,
}

/// The type of a variable, with the bounds that only evaluation can tell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declared {
    pub(crate) domain: Type,
    /// For each level of aggregate from the outside in, or for none.
    pub(crate) bounds: Vec<(Expr, Expr)>,
}

impl From<Type> for Declared {
    fn from(domain: Type) -> Self {
        Self { domain, bounds: Vec::new() }
    }
}

/// What an entity or a type demands of its values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constraints {
    pub(crate) rules: Vec<Arc<Rule>>,
    pub(crate) unique_rules: Vec<Arc<UniqueRule>>,
    pub(crate) subtypes: Vec<Arc<Subtypes>>,
    /// Lists of subtypes, of each of which an instance must be at least one.
    pub(crate) total_over: Vec<Vec<Kind>>,
}

/// A WHERE rule.
#[derive(Debug)]
pub(crate) struct Rule {
    /// As it is written, shortened.
    pub(crate) text: String,
    pub(crate) condition: Formula,
}

#[derive(Debug)]
pub(crate) struct UniqueRule {
    pub(crate) name: String,
    pub(crate) attributes: Vec<(String, AttributeRef)>,
}

/// Which subtypes an instance may combine.
#[derive(Debug)]
pub(crate) enum Subtypes {
    /// `None` for one that the schema does not take from another.
    Entity(Option<Kind>),
    OneOf(Vec<Subtypes>),
    And(Vec<Subtypes>),
    AndOr(Vec<Subtypes>),
}

#[derive(Debug)]
pub(crate) struct GlobalRule {
    pub(crate) routine: usize,
    /// Evaluated in the routine's frame, after its statements.
    pub(crate) clauses: Vec<Clause>,
}

#[derive(Debug)]
pub(crate) struct Clause {
    pub(crate) name: String,
    pub(crate) text: String,
    pub(crate) value: Expr,
    /// Whether the text is `SIZEOF(value) = 0`, so that the members of `value` are to blame.
    pub(crate) lists_offenders: bool,
}

/// An attribute as an expression names it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AttributeRef {
    /// Which one is meant, if the declared type of the instance tells.
    pub(crate) key: Option<AttributeKey>,
    pub(crate) name: Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Variable {
    /// The routine around this one whose variable it is, unless it is this one's.
    pub(crate) outer: Option<usize>,
    pub(crate) slot: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Expr {
    #[default]
    Indeterminate,
    Logical(Logical),
    Integer(i64),
    Real(f64),
    Text(String),
    Binary(String),
    Item(String, Option<Kind>),
    Constant(usize),
    Variable(Variable),
    Extent(Kind),
    Path(Box<Expr>, Vec<Step>),
    Unary(UnaryOperator, Box<Expr>),
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    /// A run of AND or of OR, with the value that decides it: FALSE or TRUE.
    Junction(Logical, Vec<Expr>),
    /// Members, each with any count of repetitions.
    Aggregate(Vec<(Expr, Option<Expr>)>),
    /// The low bound, the item and the high bound, with the operators between them.
    Interval(Box<[Expr; 3]>, [Operator; 2]),
    /// The variable's slot, the source and the condition.
    Query(usize, Box<[Expr; 2]>),
    Call(usize, Vec<Expr>),
    Builtin(Builtin, Vec<Expr>),
    Construct(Kind, Vec<(AttributeKey, Expr)>),
    /// The attributes that one entity gives an instance, as a value of their own.
    Part(Kind, Box<Expr>),
    /// A value as one of this defined type.
    Cast(Kind, Box<Expr>),
    /// `'SCHEMA.NAME' IN TYPEOF(value)`.
    IsA(Kind, Box<Expr>),
    /// USEDIN with a constant role.
    UsedIn(Usage, Box<Expr>),
    /// Whether an aggregate keeps to bounds that depend on other attributes.
    InBounds(Box<Expr>, Arc<Declared>),
    /// The instance that a map makes from these source instances.
    Made(usize, Vec<Expr>),
    /// Something that did not compile. Evaluating it fails with this message.
    Unresolved(String),
}

#[derive(Clone, Debug)]
pub(crate) enum Step {
    Attribute(AttributeRef),
    Group(Kind),
    Index(Expr),
    Range(Box<[Expr; 2]>),
}

/// A variable or a part of one, as the target of an assignment.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(crate) variable: Variable,
    pub(crate) declared: Arc<Declared>,
    pub(crate) steps: Vec<Step>,
    /// The type of the part, if there are steps.
    pub(crate) part: Type,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Assign(Place, Expr),
    /// `variable := variable + a + b`, which need not copy the variable.
    Append(Place, Vec<Expr>),
    Block(Vec<Statement>),
    If(Expr, Vec<Statement>, Vec<Statement>),
    /// The selector, each statement with its labels, and OTHERWISE.
    Case(Expr, Vec<(Vec<Expr>, Statement)>, Box<Statement>),
    Repeat(Box<Repeat>),
    From(Box<(Selection, Statement)>),
    /// A procedure and its arguments, those for VAR parameters with their places.
    Call(usize, Vec<(Expr, Option<Place>)>),
    /// The list, the new member, and the position that it follows.
    Insert(Place, Expr, Expr),
    Remove(Place, Expr),
    Return(Expr),
    Escape,
    Skip,
}

#[derive(Debug)]
pub(crate) struct Repeat {
    /// The counter's slot, with its first value, its bound and its step.
    pub(crate) counter: Option<(usize, [Expr; 3])>,
    pub(crate) while_condition: Option<Expr>,
    pub(crate) until_condition: Option<Expr>,
    pub(crate) body: Vec<Statement>,
}

/// A FROM clause.
#[derive(Debug, Default)]
pub(crate) struct Selection {
    pub(crate) ranges: Vec<Range>,
    /// Each key with whether it descends.
    pub(crate) order: Vec<(Expr, bool)>,
}

#[derive(Debug)]
pub(crate) struct Range {
    pub(crate) slot: usize,
    pub(crate) entity: Kind,
    pub(crate) subtypes: bool,
    /// The parts of WHEN that read this variable and no other of the clause.
    pub(crate) filters: Vec<Expr>,
    /// Those that read this variable and earlier ones.
    pub(crate) conditions: Vec<Expr>,
    pub(crate) join: Option<Join>,
}

/// One of a range's conditions, in a form that an index can answer.
#[derive(Debug)]
pub(crate) struct Join {
    /// The side that reads only the range's variable.
    pub(crate) own: JoinSide,
    /// The side that reads only earlier ones.
    pub(crate) earlier: JoinSide,
    /// Whether the operator is `=`, for which distinct instances may be equal.
    pub(crate) by_value: bool,
}

#[derive(Debug)]
pub(crate) struct JoinSide {
    pub(crate) value: Expr,
    /// Whether it stands after IN, so that its members are compared.
    pub(crate) is_container: bool,
}
