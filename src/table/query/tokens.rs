//! A rough SQL tokenizer, which tells the tables and columns that a query may use before SQLite can prepare it.

#[derive(PartialEq)]
enum Token<'a> {
    /// A keyword or an identifier, without any quotes.
    Name(&'a str),
    Number,
    Symbol(char),
    /// A string literal.
    Text,
}

pub struct Tokens<'a>(Vec<Token<'a>>);

impl<'a> Tokens<'a> {
    pub fn new(mut sql: &'a str) -> Self {
        let mut tokens = Vec::new();
        while let Some(first) = sql.chars().next() {
            let until = |start: usize, end: &str| sql[start..].split_once(end).unwrap_or((&sql[start..], ""));
            let word = sql.split_at(sql.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(sql.len()));
            let (token, rest) = match first {
                '-' if sql.starts_with("--") => (None, until(2, "\n").1),
                '/' if sql.starts_with("/*") => (None, until(2, "*/").1),
                '\'' => (Some(Token::Text), until(1, "'").1),
                '"' | '`' | '[' => {
                    let (name, rest) = until(1, if first == '[' { "]" } else { &sql[..1] });
                    (Some(Token::Name(name)), rest)
                }
                '0'..='9' => (Some(Token::Number), word.1),
                _ if !word.0.is_empty() => (Some(Token::Name(word.0)), word.1),
                _ => ((!first.is_whitespace()).then_some(Token::Symbol(first)), &sql[first.len_utf8()..]),
            };
            tokens.extend(token);
            sql = rest;
        }
        Self(tokens)
    }

    fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter_map(|token| if let Token::Name(name) = token { Some(*name) } else { None })
    }

    /// The keywords and identifiers, except aliases where `AS` defines them.
    pub fn unaliased_names(&self) -> impl Iterator<Item = &'a str> {
        let before = [""].into_iter().chain(self.names());
        before.zip(self.names()).filter(|(before, _)| !before.eq_ignore_ascii_case("as")).map(|(_, name)| name)
    }

    /// Whether `name` follows `AS` anywhere.
    pub fn defines(&self, name: &str) -> bool {
        self.names()
            .zip(self.names().skip(1))
            .any(|(word, next)| word.eq_ignore_ascii_case("as") && next.eq_ignore_ascii_case(name))
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.names().any(|word| word.eq_ignore_ascii_case(name))
    }

    /// Whether `name` is compared directly with a number by `<`, `<=`, `>`, `>=` or `BETWEEN`, and is not an alias.
    pub fn compares_with_number(&self, name: &str) -> bool {
        let is = |token: &Token, name: &str| matches!(token, Token::Name(word) if word.eq_ignore_ascii_case(name));
        let compares = |at: usize| match &self.0[at + 1..] {
            [Token::Symbol('<' | '>'), Token::Number, ..]
            | [Token::Symbol('<' | '>'), Token::Symbol('='), Token::Number, ..] => true,
            [word, Token::Number, ..] => is(word, "between"),
            _ => false,
        };
        let mut places = (0..self.0.len()).filter(|&at| is(&self.0[at], name));
        let is_operand = |at: usize| at > 0 && matches!(self.0[at - 1], Token::Symbol('+' | '-' | '*' | '/'));
        !self.defines(name) && places.any(|at| compares(at) && !is_operand(at))
    }
}
