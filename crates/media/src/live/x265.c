/* The calls of x264.c that libx265 has a use for. */

#include <stddef.h>
#include <stdint.h>

#ifdef HAS_X265
#include <stdlib.h>
#include <string.h>
#include <x265.h>

const int lossvis_x265_is_present = 1;

struct live {
    x265_param *parameters;
    x265_encoder *encoder;
    /* The parameter sets, and after them the latest picture. */
    uint8_t *bytes;
    size_t header_bytes;
};

/* Puts `units` into the bytes from `offset` on, and gives their end; below 0 on failure. */
static int append(struct live *live, size_t offset, const x265_nal *units, uint32_t count) {
    for (uint32_t unit = 0; unit < count; unit++) {
        uint8_t *grown = realloc(live->bytes, offset + units[unit].sizeBytes);
        if (!grown) {
            return -1;
        }
        live->bytes = grown;
        memcpy(grown + offset, units[unit].payload, units[unit].sizeBytes);
        offset += units[unit].sizeBytes;
    }
    return (int)offset;
}

void lossvis_x265_close(void *opened) {
    struct live *live = opened;
    if (live->encoder) {
        x265_encoder_close(live->encoder);
    }
    x265_param_free(live->parameters);
    free(live->bytes);
    free(live);
}

void *lossvis_x265_open(int width, int height, const char *const *settings, int count) {
    struct live *live = calloc(1, sizeof *live);
    if (!live) {
        return NULL;
    }
    live->parameters = x265_param_alloc();
    int is_valid = live->parameters &&
                   x265_param_default_preset(live->parameters, "veryfast", "zerolatency") == 0;
    for (int pair = 0; is_valid && pair < count; pair++) {
        is_valid = x265_param_parse(live->parameters, settings[2 * pair], settings[2 * pair + 1]) == 0;
    }
    if (is_valid) {
        live->parameters->sourceWidth = width;
        live->parameters->sourceHeight = height;
        live->encoder = x265_encoder_open(live->parameters);
    }

    x265_nal *units;
    uint32_t headers;
    int end = live->encoder && x265_encoder_headers(live->encoder, &units, &headers) >= 0
                  ? append(live, 0, units, headers)
                  : -1;
    if (end < 0) {
        lossvis_x265_close(live);
        return NULL;
    }
    live->header_bytes = (size_t)end;
    return live;
}

/* Its reconstruction has three planes. */
int lossvis_x265_encode(void *opened, const uint8_t **planes, int *strides, int64_t frame,
                        int is_key, int qp, const uint8_t **bytes) {
    struct live *live = opened;
    x265_picture picture, coded;
    x265_picture_init(live->parameters, &picture);
    x265_picture_init(live->parameters, &coded);
    picture.pts = frame;
    picture.forceqp = qp + 1;
    picture.sliceType = is_key ? X265_TYPE_IDR : X265_TYPE_AUTO;
    for (int plane = 0; plane < 3; plane++) {
        picture.planes[plane] = (void *)planes[plane];
        picture.stride[plane] = strides[plane];
    }

    x265_nal *units;
    uint32_t count = 0;
    int pictures = x265_encoder_encode(live->encoder, &units, &count, &picture, &coded);
    if (pictures == 0) {
        /* With several slices it holds each picture back, until it is asked with no new one. */
        pictures = x265_encoder_encode(live->encoder, &units, &count, NULL, &coded);
    }
    int end = pictures == 1 ? append(live, live->header_bytes, units, count) : -1;
    if (end < 0 || coded.bitDepth != 8) {
        return -1;
    }
    for (int plane = 0; plane < 3; plane++) {
        planes[plane] = coded.planes[plane];
        strides[plane] = coded.stride[plane];
    }
    int start = coded.sliceType == X265_TYPE_IDR ? 0 : (int)live->header_bytes;
    *bytes = live->bytes + start;
    return end - start;
}

#else
const int lossvis_x265_is_present = 0;
void lossvis_x265_open(void) {}
void lossvis_x265_encode(void) {}
void lossvis_x265_close(void) {}
#endif
