/* Makes every call, rightly and wrongly. Usage: calls ARCHIVE DAMAGED_ARCHIVE POINTS */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "k3pc.h"

#define CHECK(condition)                                                                    \
    if (!(condition)) {                                                                     \
        fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, k3pc_last_error());     \
        exit(1);                                                                            \
    }
#define SUCCEEDS(call) CHECK((call) == K3PC_STATUS_OK)
#define FAILS(call, status, cause) CHECK((call) == K3PC_STATUS_##status && strstr(k3pc_last_error(), cause))

static void check_wrong_arguments(const char *program, K3pcArchive *archive, K3pcQuery *query) {
    K3pcArchive *other = archive;
    FAILS(k3pc_open("no-such.k3pc", &other), IO, "no-such.k3pc");
    CHECK(other == NULL);
    FAILS(k3pc_open(program, &other), INVALID_INPUT, program);
    FAILS(k3pc_open(NULL, &other), INVALID_ARGUMENT, "NULL");
    FAILS(k3pc_describe(archive, NULL), INVALID_ARGUMENT, "NULL");
    FAILS(k3pc_query_threads(NULL, 1), INVALID_ARGUMENT, "K3pcQuery is NULL");
    FAILS(k3pc_query_option(query, "colour", "red"), INVALID_ARGUMENT, "colour");
    FAILS(k3pc_query_option(query, "box", "1,2,3"), INVALID_ARGUMENT, "1,2,3");
    FAILS(k3pc_query_option(query, "box", "\xff"), INVALID_ARGUMENT, "UTF-8");

    K3pcQuery *unknown;
    struct ArrowArrayStream stream;
    SUCCEEDS(k3pc_query_new(archive, &unknown));
    SUCCEEDS(k3pc_query_option(unknown, "columns", "weight"));
    FAILS(k3pc_query_stream(unknown, &stream), INVALID_ARGUMENT, "weight");
    CHECK(stream.release == NULL);
    k3pc_query_free(unknown);
    k3pc_query_free(NULL);
    k3pc_string_free(NULL);
    k3pc_close(NULL);
}

static void check_a_stream_that_is_left_early(K3pcQuery *query) {
    struct ArrowArrayStream stream;
    struct ArrowSchema schema;
    struct ArrowArray batch;
    SUCCEEDS(k3pc_query_option(query, "columns", "intensity,x"));
    SUCCEEDS(k3pc_query_stream(query, &stream));
    CHECK(stream.get_schema(&stream, &schema) == 0 && stream.get_next(&stream, &batch) == 0);
    stream.release(&stream);
    CHECK(schema.n_children == 2 && batch.n_children == 2 && batch.length > 0);
    CHECK(!strcmp(schema.children[0]->name, "intensity") && !strcmp(schema.children[0]->format, "S"));
    CHECK(!strcmp(schema.children[1]->name, "x") && !strcmp(schema.children[1]->format, "g"));
    schema.release(&schema);
    batch.release(&batch);
}

static void check_a_damaged_tile(const char *path) {
    K3pcArchive *archive;
    K3pcQuery *query;
    struct ArrowArrayStream stream;
    struct ArrowArray batch;
    SUCCEEDS(k3pc_open(path, &archive));
    SUCCEEDS(k3pc_query_new(archive, &query));
    SUCCEEDS(k3pc_query_stream(query, &stream));
    int outcome;
    while ((outcome = stream.get_next(&stream, &batch)) == 0 && batch.release != NULL) batch.release(&batch);
    CHECK(outcome == EIO && strstr(stream.get_last_error(&stream), path));
    stream.release(&stream);
    k3pc_query_free(query);
    k3pc_close(archive);
}

int main(int count, char **arguments) {
    CHECK(count == 4 && strchr(k3pc_version(), '.') && !strcmp(k3pc_last_error(), ""));
    K3pcArchive *archive;
    K3pcQuery *query;
    char *json;
    uint64_t points;
    SUCCEEDS(k3pc_open(arguments[1], &archive));
    SUCCEEDS(k3pc_describe(archive, &json));
    CHECK(strstr(json, "\"name\":\"intensity\"") && strstr(json, arguments[3]));
    k3pc_string_free(json);

    SUCCEEDS(k3pc_query_new(archive, &query));
    SUCCEEDS(k3pc_query_threads(query, 1));
    check_wrong_arguments(arguments[0], archive, query);
    k3pc_close(archive);
    SUCCEEDS(k3pc_query_count(query, &points));
    CHECK(points == strtoull(arguments[3], NULL, 10));
    check_a_stream_that_is_left_early(query);
    k3pc_query_free(query);

    check_a_damaged_tile(arguments[2]);
    return 0;
}
