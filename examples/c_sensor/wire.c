#include "wire.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "arrays are little-endian on the wire; swap their bytes in wire_array and wire_put_array"
#endif

void reader_fail(struct reader *reader, const char *format, ...)
{
    if (!reader_ok(reader)) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reader->problem, sizeof reader->problem, format, arguments);
    va_end(arguments);
}

bool reader_ok(const struct reader *reader)
{
    return reader->problem[0] == '\0';
}

static bool is(const msgpack_object *value, msgpack_object_type type)
{
    return value && value->type == type;
}

bool wire_equals(const msgpack_object *value, const char *text)
{
    size_t length = strlen(text);
    return is(value, MSGPACK_OBJECT_STR) && value->via.str.size == length &&
           memcmp(value->via.str.ptr, text, length) == 0;
}

const msgpack_object *wire_find(const msgpack_object *map, const char *key)
{
    if (!is(map, MSGPACK_OBJECT_MAP)) {
        return NULL;
    }
    for (size_t k = 0; k < map->via.map.size; k++) {
        const msgpack_object_kv *entry = &map->via.map.ptr[k];
        if (wire_equals(&entry->key, key) && entry->val.type != MSGPACK_OBJECT_NIL) {
            return &entry->val;
        }
    }
    return NULL;
}

/* A whole number may stand where a real one is meant. */
bool wire_to_number(const msgpack_object *value, double *number)
{
    if (is(value, MSGPACK_OBJECT_POSITIVE_INTEGER)) {
        *number = (double)value->via.u64;
    } else if (is(value, MSGPACK_OBJECT_NEGATIVE_INTEGER)) {
        *number = (double)value->via.i64;
    } else if (is(value, MSGPACK_OBJECT_FLOAT64) || is(value, MSGPACK_OBJECT_FLOAT32)) {
        *number = value->via.f64;
    } else {
        return false;
    }
    return isfinite(*number);
}

uint64_t wire_count(struct reader *reader, const msgpack_object *map, const char *key, uint64_t least, uint64_t most)
{
    const msgpack_object *value = wire_find(map, key);
    if (!is(value, MSGPACK_OBJECT_POSITIVE_INTEGER) || value->via.u64 < least || value->via.u64 > most) {
        reader_fail(reader, "`%s` is not an integer from %" PRIu64 " to %" PRIu64, key, least, most);
        return least;
    }
    return value->via.u64;
}

double wire_number(struct reader *reader, const msgpack_object *map, const char *key)
{
    double number;
    if (!wire_to_number(wire_find(map, key), &number)) {
        reader_fail(reader, "`%s` is not a finite number", key);
        return 0;
    }
    return number;
}

bool wire_flag(struct reader *reader, const msgpack_object *map, const char *key)
{
    const msgpack_object *value = wire_find(map, key);
    if (!is(value, MSGPACK_OBJECT_BOOLEAN)) {
        reader_fail(reader, "`%s` is not a boolean", key);
        return false;
    }
    return value->via.boolean;
}

void wire_name(struct reader *reader, const msgpack_object *map, const char *key, char name[WIRE_NAME_BYTES])
{
    const msgpack_object *value = wire_find(map, key);
    memset(name, 0, WIRE_NAME_BYTES);
    if (!is(value, MSGPACK_OBJECT_STR) || value->via.str.size == 0 || value->via.str.size >= WIRE_NAME_BYTES) {
        reader_fail(reader, "`%s` is not a name", key);
        return;
    }
    memcpy(name, value->via.str.ptr, value->via.str.size);
}

msgpack_object_array wire_list(struct reader *reader, const msgpack_object *map, const char *key)
{
    const msgpack_object *value = wire_find(map, key);
    if (!is(value, MSGPACK_OBJECT_ARRAY)) {
        reader_fail(reader, "`%s` is not a list", key);
        return (msgpack_object_array){0};
    }
    return value->via.array;
}

size_t wire_axis(const msgpack_object *map, const char *key, size_t axis)
{
    const msgpack_object *shape = wire_find(wire_find(map, key), "shape");
    if (!is(shape, MSGPACK_OBJECT_ARRAY) || axis >= shape->via.array.size) {
        return 0;
    }
    const msgpack_object *length = &shape->via.array.ptr[axis];
    if (!is(length, MSGPACK_OBJECT_POSITIVE_INTEGER) || length->via.u64 > WIRE_MOST_BYTES) {
        return 0;
    }
    return (size_t)length->via.u64;
}

/* The bytes of an array, or SIZE_MAX if no message could hold it. */
static size_t layout_bytes(struct layout layout)
{
    size_t bytes = layout.item_bytes;
    for (size_t axis = 0; axis < layout.axes; axis++) {
        if (layout.shape[axis] && bytes > WIRE_MOST_BYTES / layout.shape[axis]) {
            return SIZE_MAX;
        }
        bytes *= layout.shape[axis];
    }
    return bytes;
}

static bool has_layout(const msgpack_object *map, const char *key, struct layout layout)
{
    const msgpack_object *array = wire_find(map, key);
    const msgpack_object *shape = wire_find(array, "shape");
    const msgpack_object *data = wire_find(array, "data");
    if (!is(shape, MSGPACK_OBJECT_ARRAY) || shape->via.array.size != layout.axes) {
        return false;
    }
    for (size_t axis = 0; axis < layout.axes; axis++) {
        if (wire_axis(map, key, axis) != layout.shape[axis]) {
            return false;
        }
    }
    return wire_equals(wire_find(array, "dtype"), layout.dtype) && is(data, MSGPACK_OBJECT_BIN) &&
           data->via.bin.size == layout_bytes(layout);
}

/* It is a copy since msgpack aligns nothing. */
void *wire_array(struct reader *reader, const msgpack_object *map, const char *key, struct layout layout)
{
    if (!has_layout(map, key, layout)) {
        reader_fail(reader, "`%s` is not an array of %s with the shape that the round calls for", key, layout.dtype);
    }
    if (!reader_ok(reader)) {
        return NULL;
    }
    msgpack_object_bin data = wire_find(wire_find(map, key), "data")->via.bin;
    void *values = malloc(data.size + 1u);
    if (!values) {
        reader_fail(reader, "there is no memory for `%s`", key);
        return NULL;
    }
    return memcpy(values, data.ptr, data.size);
}

static void pack_text(msgpack_packer *packer, const char *text)
{
    msgpack_pack_str(packer, strlen(text));
    msgpack_pack_str_body(packer, text, strlen(text));
}

void wire_begin(msgpack_packer *packer, const char *type, size_t keys)
{
    msgpack_pack_map(packer, 2 + keys);
    wire_put_count(packer, "v", 1);
    wire_put_text(packer, "type", type);
}

void wire_put_text(msgpack_packer *packer, const char *key, const char *text)
{
    pack_text(packer, key);
    pack_text(packer, text);
}

void wire_put_count(msgpack_packer *packer, const char *key, uint64_t count)
{
    pack_text(packer, key);
    msgpack_pack_uint64(packer, count);
}

void wire_put_index(msgpack_packer *packer, const char *key, int index)
{
    pack_text(packer, key);
    msgpack_pack_array(packer, index >= 0);
    if (index >= 0) {
        msgpack_pack_int(packer, index);
    }
}

void wire_put_array(msgpack_packer *packer, const char *key, struct layout layout, const void *values)
{
    pack_text(packer, key);
    msgpack_pack_map(packer, 3);
    wire_put_text(packer, "dtype", layout.dtype);
    pack_text(packer, "shape");
    msgpack_pack_array(packer, layout.axes);
    for (size_t axis = 0; axis < layout.axes; axis++) {
        msgpack_pack_uint64(packer, layout.shape[axis]);
    }
    pack_text(packer, "data");
    msgpack_pack_bin(packer, layout_bytes(layout));
    msgpack_pack_bin_body(packer, values, layout_bytes(layout));
}
