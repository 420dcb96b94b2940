#include "cli/command.hpp"

int main(int argc, char** argv) { return lsq::cli::run_program("lsqkit", argc, argv, lsq::Cluster()); }
