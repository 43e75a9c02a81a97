/* The C API of k3pc. docs/c.md explains it. This file is generated: run `.ci/c --write`. */

#ifndef K3PC_H
#define K3PC_H

#include <stdint.h>
#include "k3pc_arrow.h"

// How a call has ended. After any code but `K3PC_STATUS_OK`, `k3pc_last_error` has the cause.
// Later versions may add codes.
typedef enum K3pcStatus {
  // It has succeeded.
  K3PC_STATUS_OK = 0,
  // The operating system or the network refused.
  K3PC_STATUS_IO = 1,
  // An argument is NULL or asks for something impossible, such as an unknown column.
  K3PC_STATUS_INVALID_ARGUMENT = 2,
  // A file is not what it claims to be, or the archives of a folder do not go together.
  K3PC_STATUS_INVALID_INPUT = 3,
  // A file ends before its contents do.
  K3PC_STATUS_TRUNCATED = 4,
  // Stored bytes fail a checksum or contradict each other.
  K3PC_STATUS_CORRUPT = 5,
  // A version, codec or feature that this build does not know.
  K3PC_STATUS_UNSUPPORTED = 6,
  // A documented limit would be exceeded.
  K3PC_STATUS_LIMIT_EXCEEDED = 7,
  // The library has a fault of its own.
  K3PC_STATUS_INTERNAL = 8,
} K3pcStatus;

// An open archive or data set. Several threads may use it at once.
typedef struct K3pcArchive K3pcArchive;

// A description of some points of an archive. It can be run any number of times, and by several
// threads at once while none changes it.
typedef struct K3pcQuery K3pcQuery;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Returns the version of the library, such as "0.2.0".
const char *k3pc_version(void);

// Returns the message of the last call on this thread that failed, or "" if none has. It is UTF-8,
// and stays valid until another call on this thread fails.
const char *k3pc_last_error(void);

// Opens an archive, a folder of archives, or a URL of either. Close it with `k3pc_close`.
//
// # Safety
// `location` is a string that ends with a zero byte, and `archive` can be written to.
enum K3pcStatus k3pc_open(const char *location, struct K3pcArchive **archive);

// Closes an archive. Its queries and streams stay valid. NULL is ignored.
//
// # Safety
// `archive` is NULL, or comes from `k3pc_open` and is not used again.
void k3pc_close(struct K3pcArchive *archive);

// Describes an archive as JSON: its count, bounds and CRS, and each column with its type and
// range. Free the text with `k3pc_string_free`.
//
// # Safety
// `archive` is open, and `json` can be written to.
enum K3pcStatus k3pc_describe(const struct K3pcArchive *archive, char **json);

// Frees a text. NULL is ignored.
//
// # Safety
// `string` is NULL, or comes from `k3pc_describe`, has not been changed, and is not used again.
void k3pc_string_free(char *string);

// Makes a query for all points and columns of an archive. Free it with `k3pc_query_free`.
//
// # Safety
// `archive` is open, and `query` can be written to.
enum K3pcStatus k3pc_query_new(const struct K3pcArchive *archive, struct K3pcQuery **query);

// Frees a query. Its streams stay valid. NULL is ignored.
//
// # Safety
// `query` is NULL, or comes from `k3pc_query_new` and is not used again.
void k3pc_query_free(struct K3pcQuery *query);

// Narrows a query by an option of the command `k3pc query`, named without its dashes: "box" with
// "0,0,50,50", or "where" with "classification=2,6". If this fails, the query stays as it was.
//
// # Safety
// No other thread is using `query`. `name` and `value` are strings that end with a zero byte.
enum K3pcStatus k3pc_query_option(struct K3pcQuery *query, const char *name, const char *value);

// Sets the number of threads that decode. The default, zero, means one for each core. With one,
// the thread that runs the query does all the work.
//
// # Safety
// No other thread is using `query`.
enum K3pcStatus k3pc_query_threads(struct K3pcQuery *query, uint32_t threads);

// Counts the points of a query.
//
// # Safety
// `query` has not been freed, and `count` can be written to.
enum K3pcStatus k3pc_query_count(const struct K3pcQuery *query, uint64_t *count);

// Runs a query, and gives its points as an Arrow C stream, which decodes them as they are read.
// Coordinates and scaled columns are doubles in world units. The schema's metadata has the CRS
// under "crs". End the stream with its own `release`, which is NULL if this fails.
//
// # Safety
// `query` has not been freed, and `stream` can be written to.
enum K3pcStatus k3pc_query_stream(const struct K3pcQuery *query, struct ArrowArrayStream *stream);

#ifdef __cplusplus
} // extern "C"
#endif // __cplusplus

#endif /* K3PC_H */
