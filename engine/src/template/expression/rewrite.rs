//! Prepares a syntax tree for evaluation, and checks its names.
//!
//! Each path into the task's data becomes a variable of its own, so that nothing else has to be loaded. Calls of
//! [`KEEP`] and its like are added wherever memory or time can be spent, since CEL counts neither.

use cel::IdedExpr;
use cel::common::ast::operators::{
    CONDITIONAL, INDEX, LOGICAL_AND, LOGICAL_OR, NOT_STRICTLY_FALSE, OPT_INDEX, OPT_SELECT,
};
use cel::common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue};

use super::library::{COSTLY, COSTLY_CALL, EACH, FIELD, KEEP};
use super::path::{Key, Path};
use super::program::{LIBRARY, Read};
use crate::template::findings::quoted;
use crate::template::model::limits::MAX_EXPRESSION_DEPTH;

/// The end of a sentence about the expression.
type Problem = String;

/// Returns the new tree, what it reads, and its depth.
pub(super) fn rewrite(mut tree: IdedExpr, passes_null: bool) -> Result<(IdedExpr, Vec<Read>, u16), Problem> {
    let mut rewriter = Rewriter { passes_null, reads: Vec::new(), locals: Vec::new(), depth: 0, deepest: 0 };
    rewriter.visit(&mut tree)?;
    Ok((tree, rewriter.reads, rewriter.deepest))
}

struct Rewriter {
    passes_null: bool,
    reads: Vec<Read>,
    /// The variables of the loops around the current node.
    locals: Vec<String>,
    depth: u16,
    deepest: u16,
}

impl Rewriter {
    fn visit(&mut self, node: &mut IdedExpr) -> Result<(), Problem> {
        self.depth += 1;
        self.deepest = self.deepest.max(self.depth);
        if self.depth > MAX_EXPRESSION_DEPTH {
            return Err(format!("is nested more than {MAX_EXPRESSION_DEPTH} deep; simplify it"));
        }
        if !self.replace_read(node)? {
            self.visit_parts(node)?;
        }
        self.depth -= 1;
        Ok(())
    }

    /// Returns whether the node was a path into the task's data.
    fn replace_read(&mut self, node: &mut IdedExpr) -> Result<bool, Problem> {
        let is_variable = |name: &str| !self.is_local(name) && LIBRARY.types().find_type(name).is_none();
        let Some((name, keys)) = constant_path(&node.expr).filter(|(name, _)| is_variable(name)) else {
            return Ok(false);
        };
        let is_test = matches!(&node.expr, Expr::Select(select) if select.test);
        let read = Read { path: Path::new(name, keys)?, is_test };
        let position = self.reads.iter().position(|known| *known == read).unwrap_or_else(|| {
            self.reads.push(read);
            self.reads.len() - 1
        });
        node.expr = Expr::Ident(Read::variable_name(position));
        Ok(true)
    }

    fn visit_parts(&mut self, node: &mut IdedExpr) -> Result<(), Problem> {
        match &mut node.expr {
            Expr::Call(call) => {
                if self.visit_call(call)? {
                    wrap(node, KEEP, []);
                }
            }
            Expr::Comprehension(comprehension) => self.visit_loop(comprehension)?,
            Expr::List(list) => list.elements.iter_mut().try_for_each(|item| self.visit_copied(item))?,
            Expr::Map(map) => {
                for entry in &mut map.entries {
                    if let EntryExpr::MapEntry(entry) = &mut entry.expr {
                        self.visit_copied(&mut entry.key)?;
                        self.visit_copied(&mut entry.value)?;
                    }
                }
            }
            Expr::Select(select) => {
                self.visit(&mut select.operand)?;
                if self.passes_null && !select.test {
                    let field = text(&select.field);
                    *node = std::mem::take(&mut select.operand);
                    wrap(node, FIELD, [field]);
                }
            }
            Expr::Struct(_) | Expr::Unspecified => {
                return Err(r#"builds a message, and there are none; write a map, such as {"id": 1}"#.into());
            }
            Expr::Ident(_) | Expr::Literal(_) => {}
        }
        Ok(())
    }

    fn visit_copied(&mut self, node: &mut IdedExpr) -> Result<(), Problem> {
        self.visit(node)?;
        if !matches!(&node.expr, Expr::Call(call) if call.func_name == KEEP) {
            wrap(node, KEEP, []);
        }
        Ok(())
    }

    fn visit_loop(&mut self, comprehension: &mut ComprehensionExpr) -> Result<(), Problem> {
        self.visit(&mut comprehension.iter_range)?;
        wrap(&mut comprehension.iter_range, EACH, []);
        self.visit_copied(&mut comprehension.accu_init)?;

        let outer = self.locals.len();
        self.locals.extend([&comprehension.iter_var, &comprehension.accu_var].map(String::clone));
        self.locals.extend(comprehension.iter_var2.clone());
        for part in [&mut comprehension.loop_cond, &mut comprehension.loop_step, &mut comprehension.result] {
            self.visit(part)?;
        }
        self.locals.truncate(outer);
        Ok(())
    }

    /// Returns whether the call's value must be counted.
    fn visit_call(&mut self, call: &mut CallExpr) -> Result<bool, Problem> {
        // `math.ceil(x)` is parsed as a method of `math`.
        if let Some(Expr::Ident(prefix)) = call.target.as_ref().map(|target| &target.expr)
            && let qualified = format!("{prefix}.{}", call.func_name)
            && !self.is_local(prefix)
            && LIBRARY.function(&qualified).is_some()
        {
            (call.func_name, call.target) = (qualified, None);
        }
        check_function(call)?;

        // CEL adds to a loop's accumulator in place only if it finds that call as its macro wrote it.
        let first = call.args.first().map(|argument| &argument.expr);
        let accumulates = matches!(first, Some(Expr::Ident(name)) if name.starts_with('@'));
        for argument in call.target.as_deref_mut().into_iter().chain(&mut call.args) {
            match accumulates && call.func_name.starts_with("cel.") && !is_accumulator(argument) {
                true => self.visit_copied(argument)?,
                false => self.visit(argument)?,
            }
        }

        let name = call.func_name.as_str();
        let builds_nothing =
            [CONDITIONAL, LOGICAL_AND, LOGICAL_OR, NOT_STRICTLY_FALSE, INDEX].contains(&name) || accumulates;
        if COSTLY.contains(&name) {
            let target = call.target.take().map(|target| *target);
            call.args.splice(..0, [text(name)].into_iter().chain(target));
            call.func_name = COSTLY_CALL.into();
        } else if self.passes_null && name == INDEX {
            call.func_name = FIELD.into();
        }
        Ok(!builds_nothing)
    }

    fn is_local(&self, name: &str) -> bool {
        self.locals.iter().any(|local| local == name)
    }
}

fn is_accumulator(node: &IdedExpr) -> bool {
    matches!(&node.expr, Expr::Ident(name) if name.starts_with('@'))
}

fn check_function(CallExpr { func_name: name, target, args }: &CallExpr) -> Result<(), Problem> {
    let is_operator =
        name.contains('@') || name.ends_with('_') || [INDEX, OPT_INDEX, OPT_SELECT].contains(&&**name);
    let arguments = args.len() + usize::from(target.is_some());
    if is_operator || (name == "matches" && arguments == 2) {
        return Ok(());
    }
    let Some(function) = LIBRARY.function(name) else {
        return Err(format!("calls {}, and there is no such function; check its name", quoted(name)));
    };
    let mut overloads = function.overloads();
    match overloads.any(|it| it.is_member_function() == target.is_some() && it.arg_types().len() == arguments)
    {
        true => Ok(()),
        false => {
            Err(format!("calls {} with the wrong number of arguments, or in the wrong form", quoted(name)))
        }
    }
}

/// The name and keys of a chain such as `a.b["c"][0]`.
fn constant_path(mut node: &Expr) -> Option<(&str, Vec<Key>)> {
    let mut keys = Vec::new();
    loop {
        let (operand, key) = match node {
            Expr::Ident(name) => return Some((name, keys.into_iter().rev().collect())),
            Expr::Select(select) if !select.test || keys.is_empty() => {
                (&*select.operand, Key::Name(select.field.clone()))
            }
            Expr::Call(call) if call.func_name == INDEX => match &call.args.get(1)?.expr {
                Expr::Literal(LiteralValue::String(name)) => (&call.args[0], Key::Name(name.inner().into())),
                Expr::Literal(LiteralValue::Int(at)) => {
                    (&call.args[0], Key::Position((*at.inner()).try_into().ok()?))
                }
                _ => return None,
            },
            _ => return None,
        };
        keys.push(key);
        node = &operand.expr;
    }
}

/// Makes the node the first argument of a call.
fn wrap<const N: usize>(node: &mut IdedExpr, function: &str, others: [IdedExpr; N]) {
    let args = [std::mem::take(node)].into_iter().chain(others).collect();
    node.expr = Expr::Call(CallExpr { func_name: function.into(), target: None, args });
}

fn text(value: &str) -> IdedExpr {
    IdedExpr { id: 0, expr: Expr::Literal(LiteralValue::String(value.to_owned().into())) }
}
