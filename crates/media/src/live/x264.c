/* The few calls into libx264 that live encoding needs. x264's structures change from release to
 * release, so only plain types cross over to Rust. */

#include <stddef.h>
#include <stdint.h>

#ifdef HAS_X264
#include <x264.h>

const int lossvis_x264_is_present = 1;

/* `settings` holds `count` pairs of a name and a value. Gives NULL if x264 refuses them. */
void *lossvis_x264_open(int width, int height, const char *const *settings, int count) {
    x264_param_t parameters;
    if (x264_param_default_preset(&parameters, "veryfast", "zerolatency") < 0) {
        return NULL;
    }
    parameters.i_width = width;
    parameters.i_height = height;
    parameters.i_csp = X264_CSP_I420;
    parameters.i_log_level = X264_LOG_NONE;
    parameters.b_full_recon = 1;

    for (int pair = 0; pair < count; pair++) {
        if (x264_param_parse(&parameters, settings[2 * pair], settings[2 * pair + 1]) < 0) {
            return NULL;
        }
    }
    return x264_encoder_open(&parameters);
}

int lossvis_x264_set_vbv(void *encoder, int kilobits_a_second, int vbv_kilobits) {
    x264_param_t parameters;
    x264_encoder_parameters(encoder, &parameters);
    parameters.rc.i_vbv_max_bitrate = kilobits_a_second;
    parameters.rc.i_vbv_buffer_size = vbv_kilobits;
    return x264_encoder_reconfig(encoder, &parameters);
}

int lossvis_x264_invalidate_reference(void *encoder, int64_t frame) {
    return x264_encoder_invalidate_reference(encoder, frame);
}

/* Gives the number of coded bytes, which lie at `*bytes`; below 0 on failure. `planes` and `strides`
 * become those of the reconstruction, whose two chroma planes are interleaved. Both last until the
 * next call. */
int lossvis_x264_encode(void *encoder, const uint8_t **planes, int *strides, int64_t frame,
                        int is_key, int qp, const uint8_t **bytes) {
    x264_picture_t picture, coded;
    x264_picture_init(&picture);
    picture.i_pts = frame;
    picture.i_qpplus1 = qp + 1;
    picture.i_type = is_key ? X264_TYPE_IDR : X264_TYPE_AUTO;
    picture.img.i_csp = X264_CSP_I420;
    picture.img.i_plane = 3;
    for (int plane = 0; plane < 3; plane++) {
        picture.img.plane[plane] = (uint8_t *)planes[plane];
        picture.img.i_stride[plane] = strides[plane];
    }

    x264_nal_t *units;
    int count;
    int size = x264_encoder_encode(encoder, &units, &count, &picture, &coded);
    if (size > 0) {
        *bytes = units[0].p_payload;
        for (int plane = 0; plane < 3; plane++) {
            planes[plane] = coded.img.plane[plane > 0];
            strides[plane] = coded.img.i_stride[plane > 0];
        }
    }
    return size;
}

void lossvis_x264_close(void *encoder) { x264_encoder_close(encoder); }

#else
/* Rust asks this first, and then calls none of the rest, which is here only for the linker. */
const int lossvis_x264_is_present = 0;
void lossvis_x264_open(void) {}
void lossvis_x264_set_vbv(void) {}
void lossvis_x264_invalidate_reference(void) {}
void lossvis_x264_encode(void) {}
void lossvis_x264_close(void) {}
#endif
