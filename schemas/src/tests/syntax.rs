//! The trees that an evaluator will walk.

use super::WORKSHOP;
use crate::syntax::tree::{
    DeclarationKind, Expression, ExpressionKind as Kind, Qualifier, StatementKind, Unit,
};
use crate::syntax::{Cursor, Problems, expression, parse};

fn show(expression: &Expression) -> String {
    let all = |parts: Vec<String>| format!("({})", parts.join(" "));
    let after = |first: String, rest: Vec<String>| all([vec![first], rest].concat());
    match &expression.kind {
        Kind::Name(name) => name.to_string(),
        Kind::Integer(value) => value.to_string(),
        Kind::Call(name, arguments) => {
            after(name.to_string(), arguments.iter().map(show).collect())
        }
        Kind::Unary(operator, it) => format!("({operator:?} {})", show(it)),
        Kind::Chain(first, rest) => after(
            show(first),
            rest.iter().map(|(operator, it)| format!("{operator:?} {}", show(it))).collect(),
        ),
        Kind::Qualified(first, qualifiers) => {
            let shown = qualifiers.iter().map(|it| match it {
                Qualifier::Attribute(name) => format!(".{name}"),
                Qualifier::Group(name) => format!("\\{name}"),
                Qualifier::Index(index) => format!("[{}]", show(index)),
                Qualifier::Range(first, last) => format!("[{}:{}]", show(first), show(last)),
            });
            after(show(first), shown.collect())
        }
        Kind::Aggregate(elements) => {
            let parts = elements
                .iter()
                .map(|it| all([&it.value].into_iter().chain(&it.repetitions).map(show).collect()));
            after("aggregate".into(), parts.collect())
        }
        Kind::Interval(it) => {
            let [low, item, high] = [&it.low, &it.item, &it.high].map(show);
            format!("{{{low} {} {item} {} {high}}}", it.includes_low, it.includes_high)
        }
        Kind::Query(it) => all(vec![
            "query".into(),
            it.variable.to_string(),
            show(&it.source),
            show(&it.condition),
        ]),
        literal => format!("{literal:?}"),
    }
}

#[test]
fn operators_bind_as_the_standard_says() {
    for (text, expected) in [
        ("a - b + c * d", "(a Subtract b Add (c Multiply d))"),
        ("a OR b AND NOT c = d", "((a Or (b And (Not c))) Equal d)"),
        ("-a ** 2 DIV (b - 1)", "(((Minus a) Power 2) IntegerDivide (b Subtract 1))"),
        (r"NOT SELF\e.x[1][2:3]", r"(Not (This \e .x [1] [2:3]))"),
        ("e(1) || f() :=: ?", "(((e 1) Combine (f)) SameInstance Indeterminate)"),
        ("{1 <= a + 1 < 3}", "{1 true (a Add 1) false 3}"),
        ("query(x<*[1, 2:n]|x IN y)", "(query x (aggregate (1) (2 n)) (x In y))"),
        ("'it''s' + \"000000E9\"", "(String(\"it's\") Add String(\"é\"))"),
        ("f(1.E2, 2., %01, unknown)", "(f Real(100.0) Real(2.0) Binary(\"01\") Logical(Unknown))"),
    ] {
        let mut problems = Problems::default();
        let parsed = expression(&mut Cursor::new(text, &mut problems)).unwrap();
        assert_eq!((&*show(&parsed), parsed.span.range()), (expected, 0..text.len()));
    }
}

#[test]
fn algorithms_keep_their_parts_and_places() {
    let units = parse(WORKSHOP, &mut Problems::default());
    let [Unit::Schema(schema)] = &units[..] else { panic!("{units:?}") };
    assert_eq!(schema.version.as_deref(), Some("{ workshop version (2) }"));
    let total = schema.declarations.iter().find(|it| it.name.is("total")).unwrap();
    let DeclarationKind::Function(parameters, _, body) = &total.kind else { panic!("{total:?}") };
    assert_eq!([parameters.len(), body.declarations.len(), body.locals.len()], [2, 3, 2]);
    assert_eq!(&WORKSHOP[body.statements[1].span.range()], "RETURN (sum);");
    let StatementKind::Repeat(repeat) = &body.statements[0].kind else { panic!("{body:?}") };
    let increment = repeat.increment.as_ref().unwrap();
    let controls = [&increment.step, &repeat.while_condition, &repeat.until_condition];
    let controls = controls.map(|it| &WORKSHOP[it.as_ref().unwrap().span.range()]);
    assert_eq!(controls, ["one", "sum < 1.5e+3", "all[i] :=: ?"]);
    let StatementKind::Alias { body, .. } = &repeat.body[1].kind else { panic!("{repeat:?}") };
    let StatementKind::Case { actions, otherwise, .. } = &body[0].kind else { panic!("{body:?}") };
    assert_eq!(actions.iter().map(|it| it.0.len()).collect::<Vec<_>>(), [2, 1]);
    assert!(
        matches!(&otherwise.as_ref().unwrap().kind, StatementKind::Call(name, _) if name.is("reset"))
    );
}
