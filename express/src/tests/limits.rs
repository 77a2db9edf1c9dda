//! No schema may hang the evaluator, overflow its stack or use up memory.

use std::time::Duration;

use super::{Cancel, RunError, brief, evaluate_as, validate};
use crate::limits::MAX_OVERRUNS;

fn function(body: &str) -> String {
    format!(
        "FUNCTION f(n : GENERIC) : GENERIC; LOCAL x, y : GENERIC; END_LOCAL; {body} END_FUNCTION;"
    )
}

#[track_caller]
fn assert_limit(expression: &str, declarations: &str, words: &str) {
    match evaluate_as("GENERIC", expression, declarations, &Cancel::default()) {
        Err(RunError::Limit(message)) => assert!(message.contains(words), "{message}"),
        other => panic!("{other:?}"),
    }
}

#[test]
fn depth_is_limited() {
    assert_limit("f(1)", &function("RETURN (f(n));"), "levels deep");
    assert_limit("it", "", "levels deep");
    assert_limit("c", "CONSTANT c : INTEGER := c; END_CONSTANT;", "levels deep");
    let calls_itself = "PROCEDURE again; again; END_PROCEDURE;";
    assert_limit("f(1)", &(function("again;") + calls_itself), "levels deep");
    let bound_by_itself = "FUNCTION g(a : ARRAY [g([1]):1] OF INTEGER) : INTEGER; ; END_FUNCTION;";
    assert_limit("g([1])", bound_by_itself, "levels deep");
    assert_limit("f(1)", &function("x := []; REPEAT; x := [x]; END_REPEAT;"), "nested more than");
    assert_limit("f(1)", &function("REPEAT; x := ring(x); END_REPEAT;"), "nested more than");
}

#[test]
fn deep_recursion_within_the_limit_works() {
    let sum = function("IF n = 0 THEN RETURN (0); END_IF; RETURN (n + f(n - 1));");
    assert_eq!(evaluate_as("GENERIC", "f(5000)", &sum, &Cancel::default()).unwrap(), "12502500");
    let nested = format!("{}1{}", "(1 + 1 * -".repeat(48), ")".repeat(48));
    assert_eq!(evaluate_as("GENERIC", &nested, "", &Cancel::default()).unwrap(), "1");
}

#[test]
fn memory_is_limited() {
    assert_limit("[0 : 9000000000000000000]", "", "MiB of memory");
    assert_limit("f(1)", &function("x := [1]; x[4000000000] := 1;"), "MiB of memory");
    assert_limit("f(1)", &function("x := 'a'; REPEAT; x := x + x; END_REPEAT;"), "MiB of memory");
}

/// A loop whose rounds are charged far more steps than they take time.
const ENDLESS: &str =
    "x := ' x'; REPEAT i := 1 TO 16; x := x + x; END_REPEAT; REPEAT; y := VALUE(x); END_REPEAT;";

#[test]
fn steps_are_limited() {
    assert_limit("f(1)", &function(ENDLESS), "steps");
}

#[test]
fn a_rule_that_passes_a_limit_is_given_up_and_the_others_go_on() {
    let declarations =
        function(ENDLESS) + "ENTITY e; WHERE slow : f(1); wrong : FALSE; END_ENTITY;";
    let count = 100 * MAX_OVERRUNS;
    let data: Vec<_> = (1..=count).map(|it| format!("#{it}=E();")).collect();
    let expected: Vec<_> =
        (1..=count).flat_map(|it| [format!("#{it} e.slow?"), format!("#{it} e.wrong")]).collect();
    assert_eq!(brief(&validate(&declarations, &data.concat())), expected);
}

#[test]
fn a_cancelled_call_stops() {
    let cancel = Cancel::default();
    let outcome = std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_millis(20));
            cancel.cancel();
        });
        evaluate_as("GENERIC", "f(1)", &function("REPEAT; ; END_REPEAT;"), &cancel)
    });
    assert!(matches!(outcome, Err(RunError::Cancelled)), "{outcome:?}");
}
