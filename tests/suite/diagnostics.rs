//! What the compiler says of a wrong model.

use crate::support::*;
use chaosdsl::Model;

#[test]
fn each_error_names_its_cause_and_its_fix() {
    let base = "state x = 1\nparam sigma = 2\n";
    for (rest, cause, fix) in [
        ("x' = sigam", "`sigam` is not declared", "did you mean `sigma`?"),
        ("x' = sigmax", "`sigmax` is not declared", "did you mean `sigma*x`?"),
        ("x' = 0\nconst x = 2", "`x` is declared twice", "first here"),
        ("", "there is no equation for `x`", "add `x' = ...`"),
        ("x' = 0\nx' = 1", "`x` has two equations", "the first is here"),
        ("state y = 0\nx' = 0\nnext y = 1", "all flow or all map", "this makes it a flow"),
        ("let a = b\nlet b = a + 1\nx' = a", "a → b → a", "a value of its own"),
        ("fn f(v) = g(v)\nfn g(v) = f(v)\nx' = f(x)", "f → g → f", "cannot call itself"),
        ("x' = sin(x, x)", "`sin` takes 1 argument, but has 2", "give it 1 argument"),
        ("x' = min(x)", "takes 2 or more arguments", "give it"),
        ("const w[1:2] = 1\nx' = w[3]", "index 3 is out of range", "`cyclic`"),
        ("const w[1:2] = [1, 2, 3]\nx' = w[1]", "this list has 3 values", "one value for each"),
        ("const w[1:2] = 1\nx' = w[x]", "known at compile time", "consts"),
        ("const w[1:2] = 1\nx' = w", "`w` is an array", "`w[1]`"),
        ("param b = 5 in [0, 1]\nx' = b", "outside its bounds [0, 1]", "widen the bounds"),
        ("const c = 1/0\nx' = c", "not finite", "division by zero"),
        ("x' = x * log(-1)", "this constant is not finite", "log or root"),
        ("const c = sigma\nx' = c", "a const can use only", "`let`"),
        ("x' = 2x", "an operator is missing between `2` and `x`", "write `2*x`"),
        ("x' = 2(x + 1)", "an operator is missing", "write `2*(`"),
        ("dx/dt = 1", "written with a prime", "write `x' = ...`"),
        ("x'' = -x", "only a first derivative", "add a velocity state"),
        ("x' = ln(x)", "no function `ln`", "write `log`"),
        ("x' = 0\noutput x", "a name of its own", "write `output x_measured = x`"),
        ("x' = 0\noutput x = x", "declared twice", "write `output x_measured = x`"),
        ("x' = if 0 < x < 1 then 1 else 0", "cannot be chained", "a < b and b < c"),
        ("x' = x > 0", "a number is needed", "then 1 else 0"),
        ("x' = if x then 1 else 0", "a condition is needed", "x > 0"),
        ("x' = if x > 0 then 1", "has no `else`", "else B"),
        ("x' = (x + 1", "never closed", "add `)`"),
        ("x' = x +", "missing after `+`", "add the value"),
        ("x' = x²", "`²` is not expected", "`^2`"),
        ("x = 2", "does not say what `x` is", "`x' = ...`"),
        ("x' = 0\nparm a = 1", "cannot begin with `parm`", "did you mean `param`?"),
        ("x' = 0\nparam a = 1 gues 2", "`gues` is not expected", "did you mean `guess`?"),
        ("x' = 0\nconst a = 1 guess 2", "a const takes no `guess`", "declare it with `param`"),
        ("x' = 0\nconst t = 1", "`t` is built in", "another name"),
        ("x' = 0\nconst if = 1", "`if` is a reserved word", "another name"),
        ("x' = 0\nparam x_sd = 1", "result column", "another name"),
        ("x' = 0\noutput y = x noise -1", "cannot be negative", "0 or more"),
        ("x' = 0\nsample 0", "the sample cannot be 0", "positive"),
        ("x' = 0\nparam a = t", "cannot use `t`", "`let`"),
        ("x' = 0\nsigma' = 0", "only a state has an equation", "`state sigma = VALUE`"),
    ] {
        let report = Model::parse(&format!("{base}{rest}")).unwrap_err().report();
        assert_contains(&report, cause);
        assert_contains(&report, fix);
        assert_eq!(report.matches("error:").count(), 1, "{report}");
        assert_contains(&report, "[model:");
    }
}

#[test]
fn one_compile_reports_every_error_in_order() {
    let folder = Folder::new();
    folder.write("m.chaos", "state x = 1, y = 0\nparam rho = 28\nx' = 2y\ny' = rh0 * ln(x)\n");
    let expected = "\
error: an operator is missing between `2` and `y`
   ╭─[m.chaos:3:7]
 2 │ param rho = 28
 3 │ x' = 2y
   ·       ─
 4 │ y' = rh0 * ln(x)
   ╰────
  help: write `2*y`

error: `rh0` is not declared
   ╭─[m.chaos:4:6]
 3 │ x' = 2y
 4 │ y' = rh0 * ln(x)
   ·      ───
   ╰────
  help: did you mean `rho`?

error: there is no function `ln`
   ╭─[m.chaos:4:12]
 3 │ x' = 2y
 4 │ y' = rh0 * ln(x)
   ·            ──
   ╰────
  help: write `log`, which is the natural logarithm
";
    assert_eq!(folder.fail("check m.chaos", 1), expected);
}

#[test]
fn an_unused_declaration_is_a_warning() {
    let warnings = model("state x = 1\nx' = -x\nconst spare = 1\nfn idle(v) = v").warnings().concat();
    assert_contains(&warnings, "warning: `spare` is never used");
    assert_contains(&warnings, "warning: `idle` is never used");
}

#[test]
fn a_wrong_override_is_shown_as_it_was_given() {
    let message = Folder::new().fail("check lorenz --set rh=3 --noise v=2*q", 1);
    assert_contains(&message, "did you mean `rho`?");
    assert_contains(&message, "--noise v=2*q");
}
