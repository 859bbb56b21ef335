/* One lock guards the list of activities and the spare blocks. In a Python that has a GIL, that is the lock. */
#include "bridge.h"

#ifdef Py_GIL_DISABLED

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

void lock_shared_state(void) { pthread_mutex_lock(&mutex); }
void unlock_shared_state(void) { pthread_mutex_unlock(&mutex); }

/* A forked child must not inherit the lock from a thread that it does not have. */
bool prepare_shared_state(void) {
    return pthread_atfork(lock_shared_state, unlock_shared_state, unlock_shared_state) == 0 || PyErr_NoMemory() != NULL;
}

#else

void lock_shared_state(void) {}
void unlock_shared_state(void) {}
bool prepare_shared_state(void) { return true; }

#endif
