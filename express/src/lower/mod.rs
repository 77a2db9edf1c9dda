//! From syntax trees to [`Code`]: resolves every name, and notes those that mean nothing.

mod advice;
mod call;
mod constraint;
mod data_type;
mod expression;
mod name;
mod routine;
mod schema;
mod scope;
mod selection;
mod statement;

use std::sync::Arc;

pub(crate) use advice::Advice;
use annex_schemas::did_you_mean;
use annex_schemas::limits::{MAX_ERRORS, MAX_ERRORS_SHOWN};
use annex_schemas::syntax::Span;
use annex_schemas::syntax::tree::Name;
use foldhash::HashMap;
pub(crate) use schema::{Text, lower_schemas};
pub(crate) use scope::{Global, Scope, Scopes};

use crate::catalog::{Kind, Type};
use crate::code::{Code, Declared, Expr, Formula, Place, Variable};

/// An expression, with as much of its type as the declarations tell.
type Typed = (Expr, Type);

/// What a name stands for within an algorithm or an expression.
#[derive(Clone)]
enum LocalName {
    /// A variable, or through ALIAS a part of one, with the depth of its frame.
    Place(usize, Place),
    Global(Global),
}

/// A routine or formula that is being lowered.
#[derive(Default)]
struct RoutineFrame {
    name: String,
    routine: Option<usize>,
    /// The entity or type of SELF.
    this: Option<Kind>,
    slots: usize,
    /// The slots that have been read, in the order of the text.
    reads: Vec<usize>,
}

/// Something that did not compile.
pub(crate) struct Unresolved {
    pub(crate) span: Span,
    /// The declaration that it is in.
    pub(crate) within: String,
    pub(crate) message: String,
}

pub(crate) struct Lowering<'a> {
    pub(crate) code: Code,
    pub(crate) scopes: Scopes,
    pub(crate) unresolved: Vec<Unresolved>,
    /// The scope and the file of the schema that is being lowered.
    pub(crate) scope: usize,
    pub(crate) text: &'a str,
    /// Whether to refuse what is legal but can never give a value. Published schemas have that.
    pub(crate) is_strict: bool,
    pub(crate) advice: Advice,
    frame: RoutineFrame,
    outer_frames: Vec<RoutineFrame>,
    /// By name in capitals, innermost last.
    bindings: HashMap<String, Vec<LocalName>>,
    /// The names of the bindings, in the order in which they were made.
    bound: Vec<String>,
    /// The constants that hold strings.
    strings: HashMap<String, usize>,
    /// How many calls of declared functions have been lowered.
    calls: usize,
    /// How many qualifiers have been copied for the uses of aliases.
    aliased: usize,
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(code: Code, scopes: Vec<Scope>, text: &'a str) -> Self {
        let (unresolved, frame, outer_frames, bindings, bound, strings) = Default::default();
        let scopes = Scopes::new(scopes);
        Self {
            code,
            scopes,
            unresolved,
            scope: 0,
            text,
            is_strict: false,
            advice: Advice::default(),
            frame,
            outer_frames,
            bindings,
            bound,
            strings,
            calls: 0,
            aliased: 0,
        }
    }

    /// Notes a mistake, and gives an expression that fails with it.
    pub(crate) fn report(&mut self, span: Span, message: impl Into<String>) -> Expr {
        let message = message.into();
        if self.unresolved.len() < MAX_ERRORS {
            self.unresolved.push(Unresolved {
                span,
                within: self.frame.name.clone(),
                message: message.clone(),
            });
        }
        Expr::Unresolved(message)
    }

    /// The end of a message about an unknown name, for as many messages as are shown.
    fn hint<'n>(&self, name: &Name, known: impl Iterator<Item = &'n str>) -> String {
        if self.unresolved.len() >= MAX_ERRORS_SHOWN {
            return String::new();
        }
        did_you_mean(name.text.rsplit("::").next().unwrap_or_default(), known)
    }

    /// Runs `work`, and then forgets the names that it bound.
    fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.bound.len();
        let outcome = work(self);
        for name in self.bound.drain(before..) {
            self.bindings.get_mut(&name).and_then(Vec::pop);
        }
        outcome
    }

    /// Runs `work` in a new frame, and gives its result with the number of slots.
    fn framed<T>(&mut self, frame: RoutineFrame, work: impl FnOnce(&mut Self) -> T) -> (T, usize) {
        self.outer_frames.push(std::mem::replace(&mut self.frame, frame));
        let outcome = self.scoped(work);
        let outer = self.outer_frames.pop().unwrap_or_default();
        (outcome, std::mem::replace(&mut self.frame, outer).slots)
    }

    fn formula(
        &mut self,
        name: String,
        this: Option<Kind>,
        work: impl FnOnce(&mut Self) -> (Expr, Declared),
    ) -> Formula {
        let frame = RoutineFrame { name: name.clone(), this, slots: 1, ..RoutineFrame::default() };
        let ((value, declared), slots) = self.framed(frame, work);
        Formula { name, slots, value, declared }
    }

    fn bind(&mut self, name: &Name, binding: LocalName) {
        self.bound.push(name.key());
        self.bindings.entry(name.key()).or_default().push(binding);
    }

    /// A new variable of the current frame, with no name.
    fn temporary(&mut self, declared: Arc<Declared>) -> Place {
        self.frame.slots += 1;
        let variable = Variable { outer: None, slot: self.frame.slots - 1 };
        Place { variable, part: declared.domain.clone(), declared, steps: Vec::new() }
    }

    pub(crate) fn variable(&mut self, name: &Name, declared: Arc<Declared>) -> Place {
        let place = self.temporary(declared);
        self.bind(name, LocalName::Place(self.outer_frames.len(), place.clone()));
        place
    }

    /// Makes an expression that reads no variable a constant, which is evaluated only once.
    fn hoist(&mut self, value: Expr) -> Expr {
        self.code.constants.push(Arc::new(Formula {
            name: "a literal".into(),
            slots: 1,
            value,
            ..Formula::default()
        }));
        Expr::Constant(self.code.constants.len() - 1)
    }

    fn string(&mut self, text: String) -> Expr {
        if let Some(number) = self.strings.get(&text) {
            return Expr::Constant(*number);
        }
        self.strings.insert(text.clone(), self.code.constants.len());
        self.hoist(Expr::Text(text))
    }
}
