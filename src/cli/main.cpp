#include "command.hpp"

int main(int argc, char **argv) { return hybvr::cli::run_command(argc, argv); }
