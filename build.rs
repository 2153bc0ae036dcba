//! `sqlx::migrate!` embeds the migrations, and Cargo cannot see that by itself.

fn main() {
    println!("cargo:rerun-if-changed=migrations");
}
