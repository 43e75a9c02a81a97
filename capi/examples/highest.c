/* Prints the number of points in a query, and the greatest height among them.
 * Usage: highest ARCHIVE [OPTION VALUE]...     for example: highest survey.k3pc where classification=6 */

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "k3pc.h"

/* Reads a stream whose only column is z. Returns zero if all went well. */
static int print_highest(struct ArrowArrayStream *stream) {
    int64_t points = 0;
    double highest = -INFINITY;
    for (;;) {
        struct ArrowArray batch;
        if (stream->get_next(stream, &batch) != 0) {
            fprintf(stderr, "%s\n", stream->get_last_error(stream));
            return 1;
        }
        if (batch.release == NULL) break;

        const struct ArrowArray *column = batch.children[0];
        const double *z = (const double *)column->buffers[1] + column->offset;
        for (int64_t row = 0; row < column->length; row++) {
            if (z[row] > highest) highest = z[row];
        }
        points += batch.length;
        batch.release(&batch);
    }
    printf("%" PRId64 " points, the highest at %.3f\n", points, highest);
    return 0;
}

int main(int count, char **arguments) {
    if (count < 2 || count % 2 != 0) {
        fprintf(stderr, "usage: highest ARCHIVE [OPTION VALUE]...\n");
        return 2;
    }
    K3pcArchive *archive = NULL;
    K3pcQuery *query = NULL;
    struct ArrowArrayStream stream;

    K3pcStatus status = k3pc_open(arguments[1], &archive);
    if (status == K3PC_STATUS_OK) status = k3pc_query_new(archive, &query);
    for (int at = 2; at < count && status == K3PC_STATUS_OK; at += 2) {
        status = k3pc_query_option(query, arguments[at], arguments[at + 1]);
    }
    if (status == K3PC_STATUS_OK) status = k3pc_query_option(query, "columns", "z");
    if (status == K3PC_STATUS_OK) status = k3pc_query_stream(query, &stream);

    /* The stream keeps alive what it needs. */
    k3pc_query_free(query);
    k3pc_close(archive);
    if (status != K3PC_STATUS_OK) {
        fprintf(stderr, "%s\n", k3pc_last_error());
        return 1;
    }
    int outcome = print_highest(&stream);
    stream.release(&stream);
    return outcome;
}
