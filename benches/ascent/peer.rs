//! `ascent-peer WORKLOAD FOLDER serial|parallel` prints how many atoms the workload's result has.

use std::path::Path;

use ascent::{ascent_run, ascent_run_par};

fn pairs<C: FromIterator<(u32, u32)>>(folder: &Path, name: &str) -> C {
    let text = std::fs::read_to_string(folder.join(name).with_extension("facts")).expect("a table");
    let number = |cell: &str| cell.parse().expect("a number");
    let cells = text.lines().map(|line| line.split_once('\t').expect("two cells"));
    cells.map(|(a, b)| (number(a), number(b))).collect()
}

macro_rules! workloads {
    ($run:ident, $workload:expr, $folder:expr) => {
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
