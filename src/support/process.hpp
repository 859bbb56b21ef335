// What the library needs to know about the process that it is a guest in.
#pragma once

namespace hybvr::process {

// A function marked [[gnu::destructor]] runs both when the library is unloaded and when the process exits. After a
// call of watch_for_exit, such a function can tell the two apart by asking is_exiting.
void watch_for_exit();
bool is_exiting();

// The bytes that can still be mapped under `ulimit -v` and `ulimit -d`. It is infinite if neither is set.
double room_under_limits();

} // namespace hybvr::process
