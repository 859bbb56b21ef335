// How the command sets up its process. Part of it happens before main, in any program that calls this function.
#pragma once

namespace hybvr::cli {

void prepare_process();

} // namespace hybvr::cli
