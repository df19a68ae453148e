//! A task, the children that it leads to, and the signals that are kept for their namespace.

use std::rc::Rc;

use serde_json::json;

use super::{ANY, Answers, BAD_REQUEST, KEPT_FOR_LATER, OK, Start, State, Step, Task};
use crate::workflows::model::event::{Event, Output};
use crate::workflows::model::template::{Definition, Handler, Template};

#[derive(Clone)]
pub(crate) struct Family {
    /// In order of creation. Copies of a family share the tasks that neither has changed.
    pub tasks: Vec<Rc<Task>>,
    /// Oldest first.
    pub kept_signals: Vec<(&'static str, Output)>,
}

/// What the engine does by itself, in a commit of its own. Those that are due together may be done in any order. Most
/// have the position of a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Chore {
    Start,
    Evaluate(usize),
    HandOut(usize),
    FireTimer(usize),
    TakeKeptSignal(usize),
    DeliverSignal(usize),
    CallOff(usize),
    Halt,
    CancelChild(usize),
    TellParent,
}

impl Family {
    pub(crate) const ROOT: &str = "root";

    pub(crate) fn new(template: &Rc<Template>, is_delayed: bool) -> Self {
        let start = if is_delayed { Start::Scheduled } else { Start::Begun };
        let root = Task::new(Self::ROOT.into(), template, Definition::context(), start);
        Self { tasks: vec![root.into()], kept_signals: vec![] }
    }

    pub(crate) fn task(&self, path: &str) -> Option<&Task> {
        self.position(path).map(|at| &*self.tasks[at])
    }

    fn position(&self, path: &str) -> Option<usize> {
        self.tasks.iter().position(|task| task.path == path)
    }

    fn task_mut(&mut self, at: usize) -> &mut Task {
        Rc::make_mut(&mut self.tasks[at])
    }

    pub(crate) fn apply(&mut self, task: usize, event: &Event) -> Answers {
        match event {
            Event::KeyedSignal { key, output } => self.signal_key(key, output),
            _ => self.task_mut(task).apply(event),
        }
    }

    fn signal_key(&mut self, key: &'static str, output: &Output) -> Answers {
        let mut waiting = vec![];
        for (at, task) in self.tasks.iter().enumerate() {
            waiting.extend(
                task.steps.iter().filter(|it| it.awaited_key() == Some(key)).map(|it| (at, it.clone())),
            );
        }
        if waiting.is_empty() {
            self.kept_signals.push((key, output.clone()));
            return KEPT_FOR_LATER;
        } else if !waiting.iter().all(|(_, step)| step.definition.admits(output)) {
            return BAD_REQUEST;
        }
        for (at, step) in waiting {
            self.task_mut(at).signals.insert(step.name, output.clone());
        }
        OK
    }

    fn kept_signal_for(&self, step: &Step) -> Option<usize> {
        let key = step.awaited_key()?;
        self.kept_signals.iter().position(|(kept, output)| *kept == key && step.definition.admits(output))
    }

    /// Each with the position of its task.
    pub(crate) fn chores(&self) -> Vec<(usize, Chore)> {
        let chores = self.tasks.iter().map(|task| self.chores_of(task)).enumerate();
        chores.flat_map(|(at, chores)| chores.into_iter().map(move |chore| (at, chore))).collect()
    }

    fn chores_of(&self, task: &Task) -> Vec<Chore> {
        let called_off = task.steps_to_call_off();
        let of_step = |(at, step): (usize, &Step)| match (step.state, &step.definition.handler) {
            _ if called_off.contains(&at) => Some(Chore::CallOff(at)),
            (State::Evaluating, _) if task.may_go_on(step) => Some(Chore::Evaluate(at)),
            (State::Enqueued, Handler::Offered) if task.may_go_on(step) => Some(Chore::HandOut(at)),
            (State::Waiting, _) if task.signals.contains_key(&step.name) => Some(Chore::DeliverSignal(at)),
            _ if step.is_due => Some(Chore::FireTimer(at)),
            _ => self.kept_signal_for(step).map(|_| Chore::TakeKeptSignal(at)),
        };
        let mut chores: Vec<_> = task.steps.iter().enumerate().filter_map(of_step).collect();
        chores.extend((task.start == Start::Due).then_some(Chore::Start));
        chores.extend((!task.steps_to_halt().is_empty()).then_some(Chore::Halt));
        chores.extend((0..task.cancellations.len()).map(Chore::CancelChild));
        chores.extend(task.has_news.then_some(Chore::TellParent));
        chores
    }

    pub(crate) fn carry_out(&mut self, task: usize, chore: Chore) {
        match chore {
            Chore::TakeKeptSignal(at) => {
                let step = &self.tasks[task].steps[at];
                let (name, kept) = (step.name.clone(), self.kept_signal_for(step).unwrap());
                let (_, output) = self.kept_signals.remove(kept);
                self.task_mut(task).signals.insert(name, output);
            }
            Chore::CancelChild(at) => {
                let (path, force) = self.task_mut(task).cancellations.remove(at);
                let child = self.task_mut(self.position(&path).unwrap());
                child.has_news |= child.status().is_final();
                child.apply(&Event::Cancel { force });
            }
            Chore::TellParent => {
                let child = self.task_mut(task);
                child.has_news = false;
                let (path, status, output) = (child.path.clone(), child.status(), child.output());
                if let Some(parent) = path.rsplit_once('/').and_then(|(parent, _)| self.position(parent)) {
                    self.task_mut(parent).change(|parent| parent.hear_from_child(&path, status, output));
                }
            }
            _ => self.task_mut(task).change(|task| {
                task.carry_out(chore);
                false
            }),
        }
        if let Chore::Evaluate(at) = chore {
            self.create_child(task, at);
        }
    }

    fn create_child(&mut self, task: usize, at: usize) {
        let step = &self.tasks[task].steps[at];
        if let (Some(path), Handler::Child { template: Some(template), .. }) =
            (&step.child, &step.definition.handler)
        {
            let context = step.definition.input_with(&json!(step.input), ANY).unwrap()["context"].take();
            self.tasks.push(Task::new(path.clone(), template, context, Start::Begun).into());
        }
    }
}

impl Task {
    /// Those that concern this task alone.
    fn carry_out(&mut self, chore: Chore) {
        match chore {
            Chore::Start => self.start = Start::Begun,
            Chore::Evaluate(at) => {
                self.evaluate(at).unwrap_or_else(|| self.fail_for_good(at, "expression_error"))
            }
            Chore::HandOut(at) => self.hand_out(at),
            Chore::FireTimer(at) => self.fire_timer(at),
            Chore::DeliverSignal(at) => {
                let step = &mut self.steps[at];
                step.complete_with(&self.signals[&step.name]);
            }
            Chore::CallOff(at) => self.stop(at, State::Skipped),
            Chore::Halt => self.halt(),
            Chore::TakeKeptSignal(_) | Chore::CancelChild(_) | Chore::TellParent => unreachable!(),
        }
    }
}
