//! The tape: a graph flattened to straight-line instructions that a processor has.
//!
//! Small whole powers become products, kinks become selects, and where the processor can, a product
//! that is only added becomes a fused multiply-add. Both back ends run the same tape, so they agree
//! to the bit.

use crate::graph::{Binary, Graph, Node, Operation, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Slot(u32),
    Constant(u32),
    /// The result of an earlier instruction.
    Value(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opcode {
    Copy,
    Unary(Unary),
    Binary(Binary),
    Select,
    /// a·b + c
    MultiplyAdd,
    /// a·b − c
    MultiplySubtract,
    /// c − a·b
    SubtractProduct,
    /// Writes its operand to a slot, after the last read of that slot.
    Store(u32),
}

impl Opcode {
    pub fn gives_condition(self) -> bool {
        use Binary::*;
        matches!(self, Opcode::Unary(Unary::Not) | Opcode::Binary(Less | LessOrEqual | Equal | NotEqual | And | Or))
    }

    pub fn is_fused(self) -> bool {
        matches!(self, Opcode::MultiplyAdd | Opcode::MultiplySubtract | Opcode::SubtractProduct)
    }

    /// Whether compiled code calls a function for it.
    pub fn calls(self) -> bool {
        match self {
            Opcode::Unary(unary) => {
                !matches!(unary, Unary::Negate | Unary::Sqrt | Unary::Abs | Unary::Floor | Unary::Not)
            }
            Opcode::Binary(binary) => matches!(binary, Binary::Power | Binary::Atan2 | Binary::Mod),
            _ => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub opcode: Opcode,
    /// Those that the opcode does not need repeat the first.
    pub operands: [Operand; 3],
}

impl Instruction {
    /// The operands that the opcode needs.
    pub fn operands(&self) -> &[Operand] {
        &self.operands[..match self.opcode {
            Opcode::Copy | Opcode::Unary(_) | Opcode::Store(_) => 1,
            Opcode::Binary(_) => 2,
            _ => 3,
        }]
    }

    /// The positions of the instructions whose results it reads, once for each read.
    pub fn values(&self) -> impl Iterator<Item = usize> {
        let position =
            |operand: &Operand| if let Operand::Value(value) = operand { Some(*value as usize) } else { None };
        self.operands().iter().filter_map(position)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tape {
    pub instructions: Vec<Instruction>,
    /// The bits of each constant.
    pub constants: Vec<u64>,
    /// One more than the highest slot that is read or written.
    pub frame_length: usize,
}

pub fn processor_fuses() -> bool {
    #[cfg(target_arch = "x86_64")]
    return std::arch::is_x86_feature_detected!("fma") && std::arch::is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    return cfg!(target_arch = "aarch64");
}

impl Tape {
    /// `None` if the graph is past its limit.
    pub fn new(source: &Graph, assignments: &[(usize, Node)]) -> Option<Tape> {
        let roots: Vec<Node> = assignments.iter().map(|(_, node)| *node).collect();
        let (graph, roots) = expand(source, &roots);
        if source.overflowed() || graph.overflowed() {
            return None;
        }
        let changes_slot = |&(slot, node): &(usize, Node)| graph.operation(node) != Operation::Variable(slot as u32);
        let stores: Vec<(usize, Node)> =
            assignments.iter().map(|(slot, _)| *slot).zip(roots).filter(changes_slot).collect();
        let roots: Vec<Node> = stores.iter().map(|(_, node)| *node).collect();

        let nodes = graph.reachable(&roots);
        let mut uses = vec![0_u32; graph.len()];
        nodes
            .iter()
            .flat_map(|node| graph.operation(*node).operands())
            .chain(roots)
            .for_each(|node| uses[node.index()] += 1);
        let mut fused = vec![false; graph.len()];
        let mut planned = Vec::with_capacity(nodes.len());
        for &node in &nodes {
            let fusion = fusion(&graph, node, &uses);
            fusion.iter().for_each(|(product, _)| fused[product.index()] = true);
            planned.push((node, fusion.map(|(_, instruction)| instruction)));
        }

        let mut tape = Tape::default();
        let mut places = vec![Operand::Slot(0); graph.len()];
        for (node, fusion) in planned.into_iter().filter(|(node, _)| !fused[node.index()]) {
            let (opcode, operands) = match (fusion, graph.operation(node)) {
                (Some(instruction), _) => instruction,
                (_, Operation::Unary(unary, a)) => (Opcode::Unary(unary), [a; 3]),
                (_, Operation::Binary(binary, a, b)) => (Opcode::Binary(binary), [a, b, a]),
                (_, Operation::Select(condition, a, b)) => (Opcode::Select, [condition, a, b]),
                (_, Operation::Variable(slot)) => {
                    tape.frame_length = tape.frame_length.max(slot as usize + 1);
                    places[node.index()] = Operand::Slot(slot);
                    continue;
                }
                (_, Operation::Number(bits)) => {
                    places[node.index()] = Operand::Constant(tape.constants.len() as u32);
                    tape.constants.push(bits);
                    continue;
                }
            };
            places[node.index()] = tape.push(opcode, operands.map(|operand| places[operand.index()]));
        }
        tape.place_stores(stores.into_iter().map(|(slot, node)| (slot, places[node.index()])).collect());
        Some(tape)
    }

    /// For each instruction, the position of the last one that reads its result.
    pub fn last_uses(&self) -> Vec<usize> {
        let mut last_uses = vec![0; self.instructions.len()];
        for (position, instruction) in self.instructions.iter().enumerate() {
            instruction.values().for_each(|value| last_uses[value] = position);
        }
        last_uses
    }

    pub fn push(&mut self, opcode: Opcode, operands: [Operand; 3]) -> Operand {
        self.instructions.push(Instruction { opcode, operands });
        Operand::Value(self.instructions.len() as u32 - 1)
    }

    /// Stores each result as early as it can be, which frees its register.
    pub fn place_stores(&mut self, mut stores: Vec<(usize, Operand)>) {
        for (slot, source) in &mut stores {
            self.frame_length = self.frame_length.max(*slot + 1);
            if !matches!(source, Operand::Value(_)) {
                *source = self.push(Opcode::Copy, [*source; 3]);
            }
        }
        let mut last_read = vec![0; self.frame_length];
        for (position, instruction) in self.instructions.iter().enumerate() {
            for operand in instruction.operands {
                if let Operand::Slot(slot) = operand {
                    last_read[slot as usize] = position as u32;
                }
            }
        }
        let position = |&(slot, source): &(usize, Operand)| match source {
            Operand::Value(value) => value.max(last_read[slot]),
            _ => last_read[slot],
        };
        stores.sort_by_key(position);
        let mut stores = stores.iter().peekable();
        let mut moved = Vec::with_capacity(self.instructions.len());
        for (index, instruction) in std::mem::take(&mut self.instructions).into_iter().enumerate() {
            let renumber = |moved: &[Operand], operand| {
                if let Operand::Value(old) = operand { moved[old as usize] } else { operand }
            };
            moved.push(self.push(instruction.opcode, instruction.operands.map(|operand| renumber(&moved, operand))));
            while let Some(&(slot, source)) = stores.next_if(|store| position(store) as usize == index) {
                self.push(Opcode::Store(slot as u32), [renumber(&moved, source); 3]);
            }
        }
    }
}

/// The product that `node` absorbs, and the instruction that results.
fn fusion(graph: &Graph, node: Node, uses: &[u32]) -> Option<(Node, (Opcode, [Node; 3]))> {
    let Operation::Binary(binary @ (Binary::Add | Binary::Subtract), left, right) = graph.operation(node) else {
        return None;
    };
    let opcodes = if binary == Binary::Add {
        [Opcode::MultiplyAdd; 2]
    } else {
        [Opcode::MultiplySubtract, Opcode::SubtractProduct]
    };
    let candidate = |(product, other, opcode): (Node, Node, Opcode)| match graph.operation(product) {
        Operation::Binary(Binary::Multiply, a, b) if uses[product.index()] == 1 => {
            Some((product, (opcode, [a, b, other])))
        }
        _ => None,
    };
    // Of two products, the later is more likely to be on the critical path.
    let candidates = [(left, right, opcodes[0]), (right, left, opcodes[1])].into_iter().filter_map(candidate);
    candidates.max_by_key(|(_, (_, [a, b, _]))| *a.max(b)).filter(|_| processor_fuses())
}

/// A copy of the graph in which only operations with a direct translation remain.
fn expand(source: &Graph, roots: &[Node]) -> (Graph, Vec<Node>) {
    let mut graph = Graph::default();
    let mut copies = vec![Node::ZERO; source.len()];
    for node in source.reachable(roots) {
        let copy = |node: Node| copies[node.index()];
        copies[node.index()] = match source.operation(node) {
            Operation::Binary(Binary::Power, base, exponent) => graph.expanded_power(copy(base), copy(exponent)),
            Operation::Binary(extreme @ (Binary::Min | Binary::Max), a, b) => {
                let condition = graph.takes_second(extreme, copy(a), copy(b));
                graph.select(condition, copy(b), copy(a))
            }
            Operation::Binary(Binary::Divide, a, b) if source.as_number(b).is_some_and(is_power_of_two) => {
                let reciprocal = graph.divide(Node::ONE, copy(b));
                graph.multiply(reciprocal, copy(a))
            }
            Operation::Unary(unary @ (Unary::Sign | Unary::Step), a) => graph.expanded_jump(unary, copy(a)),
            operation => graph.rebuild(operation, copy),
        };
    }
    let roots = roots.iter().map(|root| copies[root.index()]).collect();
    (graph, roots)
}

fn is_power_of_two(value: f64) -> bool {
    value.is_normal() && value.to_bits() << 12 == 0
}
