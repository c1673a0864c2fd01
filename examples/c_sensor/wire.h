/* Reading and writing the msgpack maps and arrays of docs/protocol.md. */
#ifndef WIRE_H
#define WIRE_H

#include <msgpack.h>
#include <stdbool.h>
#include <stdint.h>

/* No message is larger, so no array is. */
#define WIRE_MOST_BYTES (64u << 20)
#define WIRE_NAME_BYTES 65

/* Keeps the first problem with a message. After one, the functions below return harmless values. */
struct reader {
    char problem[300];
};

void reader_fail(struct reader *reader, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool reader_ok(const struct reader *reader);

/* An array's type and shape. */
struct layout {
    const char *dtype;
    size_t item_bytes;
    size_t axes;
    size_t shape[4];
};

/* The value of a key, or NULL if it is missing or nil, or if `map` is NULL or no map. */
const msgpack_object *wire_find(const msgpack_object *map, const char *key);
bool wire_equals(const msgpack_object *value, const char *text);
bool wire_to_number(const msgpack_object *value, double *number);

uint64_t wire_count(struct reader *reader, const msgpack_object *map, const char *key, uint64_t least, uint64_t most);
double wire_number(struct reader *reader, const msgpack_object *map, const char *key);
bool wire_flag(struct reader *reader, const msgpack_object *map, const char *key);
void wire_name(struct reader *reader, const msgpack_object *map, const char *key, char name[WIRE_NAME_BYTES]);
msgpack_object_array wire_list(struct reader *reader, const msgpack_object *map, const char *key);

/* The length of one of an array's axes, or 0. */
size_t wire_axis(const msgpack_object *map, const char *key, size_t axis);

/* A copy of an array that has exactly this layout, which the caller frees. */
void *wire_array(struct reader *reader, const msgpack_object *map, const char *key, struct layout layout);

/* Begins a message of a type, with so many further keys. */
void wire_begin(msgpack_packer *packer, const char *type, size_t keys);
void wire_put_text(msgpack_packer *packer, const char *key, const char *text);
void wire_put_count(msgpack_packer *packer, const char *key, uint64_t count);

/* Puts a list that holds the index, or nothing if that is negative. */
void wire_put_index(msgpack_packer *packer, const char *key, int index);
void wire_put_array(msgpack_packer *packer, const char *key, struct layout layout, const void *values);

#endif
