//! Arithmetic in named quantities, like `intercept[1] / (1 - ar[1])`, and its derivatives.

use crate::error::suggest;
use crate::numerics::dual::Dual;

/// The deepest nesting of brackets, signs and powers. It bounds the parser's recursion.
const MAX_DEPTH: usize = 64;

const FUNCTIONS: [(&str, Function); 4] = [
    ("sqrt", Function::Sqrt),
    ("ln", Function::Ln),
    ("exp", Function::Exp),
    ("abs", Function::Abs),
];

#[derive(Clone, Copy, Debug)]
enum Function {
    Negate,
    Sqrt,
    Ln,
    Exp,
    Abs,
}

#[derive(Clone, Copy, Debug)]
enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

/// One step of a program for a stack machine.
#[derive(Clone, Copy, Debug)]
enum Step {
    Number(f64),
    /// A position among the expression's names.
    Name(usize),
    Function(Function),
    Operator(Operator),
}

/// An expression in postfix order, so that evaluating it needs no recursion.
#[derive(Clone, Debug, Default)]
pub struct Expression {
    steps: Vec<Step>,
    names: Vec<String>,
}

impl Expression {
    /// The error names the character at which the text goes wrong.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut parser = Parser { rest: text, depth: 0, expression: Self::default() };
        parser.whole().map_err(|cause| match parser.rest.trim_start() {
            "" => format!("{cause}, at the end"),
            rest => {
                let before = text[..text.len() - rest.len()].chars().count();
                format!("{cause}, at character {}", before + 1)
            }
        })?;
        Ok(parser.expression)
    }

    /// Each name once, in the order in which the other methods take their values.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// NaN if any value is, or if the expression is undefined there.
    pub fn value(&self, values: &[f64]) -> f64 {
        self.evaluate::<0>(values, 0).value
    }

    /// The derivative by each name.
    pub fn gradient(&self, values: &[f64]) -> Vec<f64> {
        (0..self.names.len()).map(|name| self.evaluate::<1>(values, name).derivatives[0]).collect()
    }

    fn evaluate<const N: usize>(&self, values: &[f64], direction: usize) -> Dual<N> {
        let mut stack: Vec<Dual<N>> = Vec::new();
        for &step in &self.steps {
            let mut pop = || stack.pop().expect("the parser puts operands before their operator");
            let result = match step {
                Step::Number(number) => Dual::constant(number),
                Step::Name(name) => Dual::variable(values[name], name, direction),
                Step::Function(function) => function.apply(pop()),
                Step::Operator(operator) => {
                    let right = pop();
                    operator.apply(pop(), right)
                }
            };
            // A power would turn NaN into 1.
            if result.value.is_nan() {
                return Dual { value: f64::NAN, derivatives: [f64::NAN; N] };
            }
            stack.push(result);
        }
        stack[0]
    }
}

/// The chain rule, in which an operand that does not move adds nothing even where the function has
/// no finite derivative.
fn chained(inner: f64, outer: f64) -> f64 {
    if inner == 0.0 { 0.0 } else { inner * outer }
}

impl Function {
    fn apply<const N: usize>(self, operand: Dual<N>) -> Dual<N> {
        let x = operand.value;
        let (value, derivative) = match self {
            Self::Negate => (-x, -1.0),
            Self::Sqrt => (x.sqrt(), 0.5 / x.sqrt()),
            Self::Ln => (libm::log(x), 1.0 / x),
            Self::Exp => (libm::exp(x), libm::exp(x)),
            Self::Abs => (x.abs(), x.signum()),
        };
        Dual { value, derivatives: operand.derivatives.map(|slope| chained(slope, derivative)) }
    }
}

impl Operator {
    fn apply<const N: usize>(self, left: Dual<N>, right: Dual<N>) -> Dual<N> {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Power => {
                let value = libm::pow(left.value, right.value);
                let slope = |i: usize| {
                    chained(
                        left.derivatives[i],
                        right.value * libm::pow(left.value, right.value - 1.0),
                    ) + chained(right.derivatives[i], value * libm::log(left.value))
                };
                Dual { value, derivatives: std::array::from_fn(slope) }
            }
        }
    }
}

/// Recursive descent, with a method for each level of precedence.
struct Parser<'a> {
    rest: &'a str,
    depth: usize,
    expression: Expression,
}

type Parsed = Result<(), String>;

impl<'a> Parser<'a> {
    fn whole(&mut self) -> Parsed {
        self.sum()?;
        match self.rest.trim_start().chars().next() {
            None => Ok(()),
            Some(')') => Err("a `)` closes nothing".into()),
            Some(_) => Err("expected one of + - * / ^".into()),
        }
    }

    fn sum(&mut self) -> Parsed {
        self.chain([('+', Operator::Add), ('-', Operator::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain([('*', Operator::Multiply), ('/', Operator::Divide)], Self::signed)
    }

    /// Operands with operators between them, taken from the left.
    fn chain(
        &mut self,
        symbols: [(char, Operator); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        operand(self)?;
        while let Some(&(_, operator)) = symbols.iter().find(|(symbol, _)| self.takes(*symbol)) {
            operand(self)?;
            self.expression.steps.push(Step::Operator(operator));
        }
        Ok(())
    }

    /// `-a^b` is `-(a^b)`, and `a^b^c` is `a^(b^c)`. Every recursion passes through here.
    fn signed(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("the expression is nested more than {MAX_DEPTH} deep"));
        }
        if self.takes('-') {
            self.signed()?;
            self.expression.steps.push(Step::Function(Function::Negate));
        } else if self.takes('+') {
            self.signed()?;
        } else {
            self.operand()?;
            if self.takes('^') {
                self.signed()?;
                self.expression.steps.push(Step::Operator(Operator::Power));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Parsed {
        if self.takes('(') {
            return self.rest_of_brackets();
        }
        match self.rest.chars().next() {
            Some('0'..='9' | '.') => self.number(),
            Some(letter) if letter.is_alphabetic() || letter == '_' => self.name_or_call(),
            Some('*') => {
                Err("expected a number, a parameter or `(`; a power is written `^`".into())
            }
            _ => Err("expected a number, a parameter or `(`".into()),
        }
    }

    fn rest_of_brackets(&mut self) -> Parsed {
        self.sum()?;
        if self.takes(')') { Ok(()) } else { Err("expected `)` or one of + - * / ^".into()) }
    }

    fn number(&mut self) -> Parsed {
        let mut previous = ' ';
        let text = self.leading(|next| {
            let follows_exponent = matches!(std::mem::replace(&mut previous, next), 'e' | 'E');
            matches!(next, '0'..='9' | '.' | 'e' | 'E')
                || (follows_exponent && matches!(next, '+' | '-'))
        });
        let number = text.parse().ok().and_then(crate::numerics::finite);
        let number = number.ok_or_else(|| format!("\"{text}\" is no finite number"))?;
        self.rest = &self.rest[text.len()..];
        self.expression.steps.push(Step::Number(number));
        Ok(())
    }

    fn name_or_call(&mut self) -> Parsed {
        let word = self.leading(|next| next.is_alphanumeric() || next == '_');
        let after = &self.rest[word.len()..];
        if let Some(inside) = after.trim_start().strip_prefix('(') {
            let found = FUNCTIONS.iter().find(|(name, _)| *name == word);
            let &(_, function) = found.ok_or_else(|| {
                let names = FUNCTIONS.map(|(name, _)| name);
                let hint = suggest(if word == "log" { "ln" } else { word }, &names);
                format!("unknown function \"{word}\" ({hint})")
            })?;
            self.rest = inside;
            self.rest_of_brackets()?;
            self.expression.steps.push(Step::Function(function));
            return Ok(());
        }
        self.rest = after;
        let mut name = word.to_owned();
        if self.takes('[') {
            let indices = self.leading(|next| next.is_ascii_digit() || matches!(next, ',' | ' '));
            self.rest = &self.rest[indices.len()..];
            if !self.takes(']') {
                return Err("expected indices like [1,2]".into());
            }
            name = format!("{word}[{}]", indices.replace(' ', ""));
        }
        let names = &mut self.expression.names;
        let position = names.iter().position(|known| *known == name).unwrap_or_else(|| {
            names.push(name);
            names.len() - 1
        });
        self.expression.steps.push(Step::Name(position));
        Ok(())
    }

    /// The start of the rest, as far as its characters belong.
    fn leading(&self, mut belongs: impl FnMut(char) -> bool) -> &'a str {
        self.rest.split(|next| !belongs(next)).next().unwrap_or_default()
    }

    /// Skips spaces, and then the symbol if it comes next.
    fn takes(&mut self, symbol: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_all_close, assert_close, seeded};

    #[test]
    fn precedence_is_that_of_arithmetic() {
        for (text, value) in [
            ("1 + 2 * 3", 7.0),
            ("8 - 3 - 2", 3.0),
            ("8 / 4 / 2", 1.0),
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2^-1 * 4", 2.0),
            ("2 * -(1 + 2)", -6.0),
            ("1e-1+.4E+1", 4.1),
            ("sqrt(9)^3 + abs (-2) + exp(ln(5))", 34.0),
        ] {
            assert_close(Expression::parse(text).unwrap().value(&[]), value, 1e-14);
        }
    }

    #[test]
    fn the_gradient_is_that_of_calculus() {
        let text = "a[1, 2]^b / sqrt(c) - abs(d)^2 * ln(a[1,2]) + exp(-b) + d^3 + sqrt(0)";
        let expression = Expression::parse(text).unwrap();
        assert_eq!(expression.names(), ["a[1,2]", "b", "c", "d"]);
        let ln_2 = std::f64::consts::LN_2;
        let expected = [6.0 - 12.5, 4.0 * ln_2 - libm::exp(-3.0), -0.5, 10.0 * ln_2 + 75.0];
        assert_all_close(&expression.gradient(&[2.0, 3.0, 4.0, -5.0]), &expected, 1e-13);
    }

    #[test]
    fn a_missing_value_is_not_hidden_by_a_power() {
        assert!(Expression::parse("a^0").unwrap().value(&[f64::NAN]).is_nan());
    }

    #[test]
    fn an_error_names_its_cause_and_its_character() {
        for (text, message) in [
            ("", "expected a number, a parameter or `(`, at the end"),
            ("(a + b", "expected `)` or one of + - * / ^, at the end"),
            ("a + b)", "a `)` closes nothing, at character 6"),
            ("2 a", "expected one of + - * / ^, at character 3"),
            ("a ** 2", "a power is written `^`, at character 4"),
            ("µ + log(a)", "unknown function \"log\" (did you mean `ln`?), at character 5"),
            ("a[k]", "expected indices like [1,2], at character 3"),
            ("1e999", "\"1e999\" is no finite number, at character 1"),
            (&"(".repeat(100_000), "nested more than 64 deep, at character 65"),
            (&"a^".repeat(100_000), "nested more than 64 deep, at character 129"),
        ] {
            let error = Expression::parse(text).unwrap_err();
            assert!(error.ends_with(message), "{error}");
        }
    }

    /// The text of a random expression in `x`, and its value at 1.5.
    fn bracketed() -> impl Strategy<Value = (String, f64)> {
        let number = (0.0..9.0).prop_map(|number: f64| (format!("{number:e}"), number));
        prop_oneof![number, Just(("x".to_owned(), 1.5))].prop_recursive(6, 40, 2, |inner| {
            (inner.clone(), inner, 0..4).prop_map(|((left, a), (right, b), form)| match form {
                0 => (format!("({left} - {right})"), a - b),
                1 => (format!("({left}*-{right})"), a * -b),
                2 => (format!("abs({left}+{right}*x)"), (a + b * 1.5).abs()),
                _ => (format!("( {left} / sqrt(1 + abs({right})) )"), a / (1.0 + b.abs()).sqrt()),
            })
        })
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn a_written_expression_is_read_back((text, value) in bracketed()) {
            prop_assert_eq!(Expression::parse(&text).unwrap().value(&[1.5]), value);
        }

        #[test]
        fn any_text_is_refused_or_can_be_evaluated(text in r"(ln\(|a\[1\]|[-+*/^() .\[\],12eµb]){0,8}") {
            if let Ok(expression) = Expression::parse(&text) {
                let values = vec![0.5; expression.names().len()];
                expression.value(&values);
                prop_assert_eq!(expression.gradient(&values).len(), values.len());
            }
        }
    }
}
