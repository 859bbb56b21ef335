/* What the files of the bridge share. Unless a comment says otherwise, a function needs the GIL. In a
 * free-threaded Python, which has none, read that as "needs an attached thread state". */
#ifndef HYBVR_PYTHON_BRIDGE_H
#define HYBVR_PYTHON_BRIDGE_H

#define PY_SSIZE_T_CLEAN
/* The limited API lets one binary serve every Python from 3.11 on, but a free-threaded Python does not offer it. */
#include <pyconfig.h>
#ifndef Py_GIL_DISABLED
#define Py_LIMITED_API 0x030b0000
#endif
#include <Python.h>

#include <hybvr/hybvr.h>
#include <pthread.h>
#include <stdbool.h>
#include <string.h>

#pragma GCC visibility push(hidden)

/* ---- shared_state.c: the lock on the bridge's static variables, where there is no GIL to guard them ---- */

bool prepare_shared_state(void);
/* Between these two, nothing may call Python or wait. */
void lock_shared_state(void);
void unlock_shared_state(void);

/* ---- blocks.c: the memory behind the arrays of a callback ---- */

/* Every array of a callback holds float64 or int64. */
enum { ELEMENT_BYTES = 8 };

/* Memory that lives for as long as Python refers to it, through an array, a slice or a memoryview. */
typedef struct {
    PyObject_HEAD void *data;
    Py_ssize_t bytes;
    bool writable;
} Block;

bool prepare_blocks(void);
/* The contents of a new block are undefined. */
Block *new_block(int64_t length, bool writable);
PyObject *array_over(Block *block, bool integers);
void free_spare_blocks(void);

/* ---- activities.c: what each thread is doing, so that the interpreter can exit ---- */

/* A call into the library, or a callback out of it. It lives on its thread's stack. */
typedef struct Activity {
    bool is_callback;
    hybvr_cancel *token;    /* What stops a call, if anything does. */
    PyObject *errors;       /* The list for a handle's exceptions. It links a callback on a worker to its call. */
    struct Activity *outer; /* The activity of the same thread that this one interrupts. */
    struct Activity *inner; /* The activity that interrupts this one. */
    struct Activity *next;  /* The list of all threads' activities. */
} Activity;

bool prepare_activities(void);
/* Once the interpreter is exiting, these two never return, except on the thread that runs the exit. */
void begin_activity(Activity *activity);
void end_activity(Activity *activity);
/* The token of this thread's innermost call, or NULL. It does not need the GIL. */
hybvr_cancel *current_token(void);
/* The list for the exceptions of this thread's innermost call, or NULL. The reference is borrowed. */
PyObject *current_errors(void);
/* Takes the GIL and returns true, unless the interpreter is exiting on another thread. */
bool enter_python(PyGILState_STATE *state);
/* Sleeps until the process ends. The GIL must not be held. The argument makes it a pthread cleanup handler. */
void park_thread(void *unused);

/* ---- trampolines.c: the C callbacks that call Python ---- */

PyObject *trampoline_addresses(PyObject *module, PyObject *unused);

#pragma GCC visibility pop

#endif
