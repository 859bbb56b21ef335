/* A callback never sees the library's memory, because nothing could take it back: a traceback, a slice or a
 * memoryview may hold an array for any time. It sees copies in blocks, which Python's reference counts own. */
#include "bridge.h"

/* The memory of large blocks is kept for the next callback. Otherwise malloc would hand it back to the system, and
 * each call would fault in every page anew. There is room for the five arrays of a loss callback, and a few more. */
enum { SPARE_SLOTS = 8, LEAST_SPARE_BYTES = 32768 };
static struct {
    void *data;
    Py_ssize_t bytes;
} spares[SPARE_SLOTS];

static PyObject *block_type = NULL;
static PyObject *frombuffer = NULL;
static PyObject *int64_type = NULL;

static void *allocate(Py_ssize_t bytes) {
    for (int k = 0; k < SPARE_SLOTS && bytes >= LEAST_SPARE_BYTES; ++k) {
        if (spares[k].bytes != bytes) continue;
        void *const data = spares[k].data;
        spares[k].data = NULL;
        spares[k].bytes = 0;
        return data;
    }
    return PyMem_Malloc((size_t)bytes);
}

static void recycle(void *data, Py_ssize_t bytes) {
    for (int k = 0; k < SPARE_SLOTS && bytes >= LEAST_SPARE_BYTES; ++k) {
        if (spares[k].data != NULL) continue;
        spares[k].data = data;
        spares[k].bytes = bytes;
        return;
    }
    PyMem_Free(data);
}

void free_spare_blocks(void) {
    for (int k = 0; k < SPARE_SLOTS; ++k) PyMem_Free(spares[k].data);
    memset(spares, 0, sizeof spares);
}

static void destroy_block(PyObject *self) {
    recycle(((Block *)self)->data, ((Block *)self)->bytes);
    PyObject_Free(self);
    Py_DECREF(block_type);
}

static int export_block(PyObject *self, Py_buffer *view, int flags) {
    const Block *const block = (Block *)self;
    return PyBuffer_FillInfo(view, self, block->data, block->bytes, !block->writable, flags);
}

bool prepare_blocks(void) {
    static PyType_Slot slots[] = {{Py_tp_dealloc, destroy_block}, {Py_bf_getbuffer, export_block}, {0, NULL}};
    static PyType_Spec spec = {
        .name = "hybvr._bridge.Block",
        .basicsize = sizeof(Block),
        .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION | Py_TPFLAGS_IMMUTABLETYPE,
        .slots = slots,
    };
    PyObject *const numpy = PyImport_ImportModule("numpy");
    if (numpy == NULL) return false;
    frombuffer = PyObject_GetAttrString(numpy, "frombuffer");
    if (frombuffer != NULL) int64_type = PyObject_CallMethod(numpy, "dtype", "s", "int64");
    if (int64_type != NULL) block_type = PyType_FromSpec(&spec);
    Py_DECREF(numpy);
    return block_type != NULL;
}

Block *new_block(int64_t length, bool writable) {
    const Py_ssize_t bytes = (Py_ssize_t)length * ELEMENT_BYTES;
    void *const data = allocate(bytes);
    if (data == NULL) return (Block *)PyErr_NoMemory();
    Block *const block = PyObject_New(Block, (PyTypeObject *)block_type);
    if (block == NULL) {
        PyMem_Free(data);
        return NULL;
    }
    block->data = data;
    block->bytes = bytes;
    block->writable = writable;
    return block;
}

PyObject *array_over(Block *block, bool integers) {
    /* Without a second argument, the type is float64. */
    return PyObject_CallFunctionObjArgs(frombuffer, block, integers ? int64_type : NULL, NULL);
}
