//! Statements, functions, procedures and constants.

use super::{check, evaluate};

/// The result of a function with these variables and statements.
fn run(locals: &str, statements: &str) -> String {
    evaluate(
        "f(p)",
        &format!(
            "FUNCTION f(p : point) : GENERIC; LOCAL {locals} END_LOCAL; {statements} END_FUNCTION;"
        ),
    )
}

#[test]
fn loops() {
    let collect = |control: &str, before: &str| {
        let body = format!(
            "REPEAT {control}; {before} n := n + 1; r := r + NVL(i, n); END_REPEAT; RETURN (r);"
        );
        run("r : LIST OF NUMBER := []; n : INTEGER := 0; i : INTEGER;", &body)
    };
    assert_eq!(collect("i := 1 TO 3", ""), "(1,2,3)");
    assert_eq!(collect("i := 5 TO 1 BY -2", ""), "(5,3,1)");
    assert_eq!(collect("i := 0 TO 1 BY 0.5", ""), "(0,0.5,1.)");
    assert_eq!(collect("i := 1 TO ?", ""), "()");
    assert_eq!(collect("i := 2 TO 1", ""), "()");
    assert_eq!(
        collect("i := 9223372036854775807 TO 9223372036854775807", ""),
        "(9223372036854775807)"
    );
    assert_eq!(collect("WHILE n < 2", ""), "(1,2)");
    assert_eq!(collect("WHILE UNKNOWN", ""), "()");
    assert_eq!(collect("UNTIL TRUE", ""), "(1)");
    assert_eq!(collect("i := 1 TO 9 UNTIL i = 2", "IF i = 2 THEN SKIP; END_IF;"), "(1)");
    assert_eq!(
        collect("i := 1 TO 9", "IF i = 2 THEN SKIP; END_IF; IF i = 4 THEN ESCAPE; END_IF;"),
        "(1,3)"
    );
    assert!(collect("i := 1 TO 2 BY 0", "").contains("in f: REPEAT cannot count from 1 to 2 by 0"));
}

#[test]
fn choices() {
    let functions = "
        FUNCTION pick(x : GENERIC) : STRING;
          CASE x OF 1, 2 : RETURN ('few'); red : BEGIN ; RETURN ('red'); END; OTHERWISE : RETURN ('other'); END_CASE;
        END_FUNCTION;
        FUNCTION branch(x : LOGICAL) : INTEGER; IF x THEN RETURN (1); ELSE RETURN (2); END_IF; END_FUNCTION;
        FUNCTION nothing : INTEGER; ; END_FUNCTION;";
    check(
        functions,
        "
        [pick(2), pick(red), pick(3), pick(?)] => ('few','red','other','other')
        [branch(TRUE), branch(UNKNOWN), nothing] => (1,2,$)",
    );
}

#[test]
fn assignment_changes_nothing_but_its_variable() {
    let body =
        "a := p; b := a; a.xy[1] := 9; a\\item.name := 'n'; RETURN ([a, b.xy, p.xy, a.dim]);";
    assert_eq!(run("a, b : point;", body), "(POINT(('n',(9.,2.))),(1.,2.),(1.,2.),2)");
    let body = "b := a; a := a + 3 + SIZEOF(a); a[1] := 7; RETURN ([a, b]);";
    assert_eq!(run("a, b : LIST OF INTEGER := [1, 2];", body), "((7,2,3,2),(1,2))");
    assert_eq!(run("s : STRING := 'abcd';", "s[2:3] := 'X'; s[1] := 'Y'; RETURN (s);"), "'YXd'");
    assert!(run("", "point := 1;").contains("only a variable, or a part of one, can be changed"));
    assert!(run("", "p.dim := 1;").contains("point has no such explicit attribute"));
}

#[test]
fn parts_can_be_assigned_before_the_whole() {
    assert_eq!(run("a : point;", "a.xy[1] := 1; a.xy[2] := 2; RETURN (a);"), "POINT(($,(1.,2.)))");
    let array = "a : ARRAY [-1:p.dim] OF INTEGER;";
    assert_eq!(
        run(array, "a[0] := 5; RETURN ([a[-1], a[0], LOINDEX(a), HIINDEX(a)]);"),
        "($,5,-1,2)"
    );
    assert!(run(array, "a[3] := 5;").contains("the index 3 lies outside"));
}

#[test]
fn an_alias_is_the_part_that_it_named_at_the_start() {
    let body = "ALIAS x FOR a[i]; i := 2; x := x + 10; a[2] := a[1]; END_ALIAS; RETURN (a);";
    assert_eq!(run("a : LIST OF INTEGER := [1, 2]; i : INTEGER := 1;", body), "(11,11)");
    assert_eq!(run("", "ALIAS x FOR p.xy; RETURN (x[2]); END_ALIAS;"), "2.");
}

#[test]
fn procedures() {
    let list = "a : LIST OF INTEGER := [1, 2];";
    assert_eq!(run(list, "INSERT(a, 0, 0); INSERT(a, 3, 3); REMOVE(a, 2); RETURN (a);"), "(0,2,3)");
    assert!(run(list, "REMOVE(a, 3);").contains("REMOVE cannot take member 3 of 2"));
    assert!(
        run(list, "INSERT(a, 1, -1);").contains("INSERT cannot put a member after position -1")
    );
    let declarations = "
        PROCEDURE add(VAR sum : INTEGER; n : INTEGER); sum := sum + n; n := 0; RETURN; sum := 0; END_PROCEDURE;
        FUNCTION f : GENERIC; LOCAL a : LIST OF INTEGER := [1, 2]; END_LOCAL; add(a[1], a[2]); RETURN (a); END_FUNCTION;";
    assert_eq!(evaluate("f", declarations), "(3,2)");
}

#[test]
fn recursion_nesting_and_constants() {
    let declarations = "
        CONSTANT six : INTEGER := factorial(three); three : INTEGER := 3; END_CONSTANT;
        FUNCTION factorial(n : INTEGER) : INTEGER;
          IF n = 0 THEN RETURN (1); END_IF; RETURN (n * factorial(n - 1));
        END_FUNCTION;
        FUNCTION outer(n : INTEGER; p : point) : GENERIC;
          TYPE side = ENUMERATION OF (left, right); END_TYPE;
          FUNCTION inner(q : point) : INTEGER; REPEAT i := 1 TO 20; total := total + n; END_REPEAT; RETURN (total); END_FUNCTION;
          CONSTANT step : INTEGER := 1; END_CONSTANT;
          LOCAL total : INTEGER := 0; END_LOCAL;
          IF n = 0 THEN RETURN ([left < side.right]); END_IF;
          RETURN (outer(n - step, p) + inner(p) + inner(p));
        END_FUNCTION;
        FUNCTION fresh(p : point) : item; REPEAT i := 1 TO 50; ; END_REPEAT; RETURN (item('a')); END_FUNCTION;";
    check(
        declarations,
        "
        six => 6
        outer(2, p) => (.T.,20,40,40,80)
        fresh(p) :=: fresh(p) => .F.
        factorial(1, 2) => error: factorial takes 1 argument, not 2",
    );
}

#[test]
fn long_sets_find_their_members() {
    let body = "REPEAT i := 1 TO 30000; s := s + i MOD 20000; END_REPEAT; REMOVE(s, 1);
        RETURN ([SIZEOF(s), 1 IN s, 2.0 IN s, 20000 IN s]);";
    assert_eq!(run("s : SET OF INTEGER := [];", body), "(19999,.F.,.T.,.F.)");
}
