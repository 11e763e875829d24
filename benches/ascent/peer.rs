//! `ascent-peer WORKLOAD FOLDER serial|parallel` prints how many atoms the workload's result has, or for a lattice
//! the sum of its values.

use std::path::Path;

use ascent::{Dual, ascent_run, ascent_run_par};

fn pairs<C: FromIterator<(u32, u32)>>(folder: &Path, name: &str) -> C {
    let text = std::fs::read_to_string(folder.join(name).with_extension("facts")).expect("a table");
    let number = |cell: &str| cell.parse().expect("a number");
    let cells = text.lines().map(|line| line.split_once('\t').expect("two cells"));
    cells.map(|(a, b)| (number(a), number(b))).collect()
}

fn weighted<C: FromIterator<(u32, u32, u32)>>(folder: &Path) -> C {
    let text = std::fs::read_to_string(folder.join("edge.facts")).expect("a table");
    let row = |line: &str| {
        let mut cells = line.split('\t').map(|cell| cell.parse().expect("a number"));
        [(); 3].map(|()| cells.next().expect("three cells")).into()
    };
    text.lines().map(row).collect()
}

/// A parallel run keeps each row of a lattice behind a lock.
macro_rules! value {
    (ascent_run, $row:expr) => {
        $row.1
    };
    (ascent_run_par, $row:expr) => {
        $row.read().expect("no thread has failed").1
    };
}

macro_rules! workloads {
    ($run:tt, $workload:expr, $folder:expr) => {
        match $workload {
            "closure" => {
                let result = $run! {
                    relation edge(u32, u32) = pairs($folder, "edge");
                    relation path(u32, u32);
                    path(x, y) <-- edge(x, y);
                    path(x, z) <-- path(x, y), edge(y, z);
                };
                std::mem::ManuallyDrop::new(result).path.len()
            }
            "generation" => {
                let result = $run! {
                    relation edge(u32, u32) = pairs($folder, "edge");
                    relation same(u32, u32);
                    same(x, y) <-- edge(p, x), edge(p, y), if x != y;
                    same(x, y) <-- same(a, b), edge(a, x), edge(b, y);
                };
                std::mem::ManuallyDrop::new(result).same.len()
            }
            "points-to" => {
                let result = $run! {
                    relation address(u32, u32) = pairs($folder, "address");
                    relation assign(u32, u32) = pairs($folder, "assign");
                    relation load(u32, u32) = pairs($folder, "load");
                    relation store(u32, u32) = pairs($folder, "store");
                    relation points(u32, u32);
                    points(v, o) <-- address(v, o);
                    points(v, o) <-- assign(v, w), points(w, o);
                    points(v, o) <-- load(v, w), points(w, p), points(p, o);
                    points(p, o) <-- store(v, w), points(v, p), points(w, o);
                };
                std::mem::ManuallyDrop::new(result).points.len()
            }
            "triangles" => {
                let result = $run! {
                    relation edge(u32, u32) = pairs($folder, "edge");
                    relation triangle(u32, u32, u32);
                    triangle(x, y, z) <-- edge(x, y), edge(y, z), edge(x, z);
                };
                std::mem::ManuallyDrop::new(result).triangle.len()
            }
            "paths" => {
                let result = $run! {
                    relation edge(u32, u32, u32) = weighted($folder);
                    lattice cost(u32, Dual<u32>);
                    cost(0, Dual(0));
                    cost(b, Dual(d + w)) <-- cost(a, ?Dual(d)), edge(a, b, w);
                };
                let result = std::mem::ManuallyDrop::new(result);
                result.cost.iter().map(|row| value!($run, row).0 as usize).sum()
            }
            "components" => {
                let result = $run! {
                    relation edge(u32, u32) = pairs($folder, "edge");
                    lattice label(u32, Dual<u32>);
                    label(a, Dual(*a)), label(b, Dual(*b)) <-- edge(a, b);
                    label(b, *l) <-- label(a, l), edge(a, b);
                    label(a, *l) <-- label(b, l), edge(a, b);
                };
                let result = std::mem::ManuallyDrop::new(result);
                result.label.iter().map(|row| value!($run, row).0 as usize).sum()
            }
            "depths" => {
                let result = $run! {
                    relation edge(u32, u32) = pairs($folder, "edge");
                    lattice depth(u32, u32);
                    depth(a, 0) <-- edge(a, _);
                    depth(b, d + 1) <-- depth(a, d), edge(a, b);
                };
                let result = std::mem::ManuallyDrop::new(result);
                result.depth.iter().map(|row| value!($run, row) as usize).sum()
            }
            other => panic!("no workload {other}"),
        }
    };
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let (workload, folder) = (arguments[1].as_str(), Path::new(&arguments[2]));
    let count = match arguments[3].as_str() {
        "serial" => workloads!(ascent_run, workload, folder),
        _ => workloads!(ascent_run_par, workload, folder),
    };
    println!("{count}");
}
