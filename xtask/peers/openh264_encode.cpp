// Encodes raw 4:2:0 from standard input with OpenH264, to standard output.
// Arguments: width, height, frames between key frames (0 for one), the largest slice (0 for whole pictures), layers.

#include <cstdio>
#include <cstdlib>
#include <vector>

#include <wels/codec_api.h>

int main(int count, char** words) {
    ISVCEncoder* encoder = nullptr;
    if (count != 6 || WelsCreateSVCEncoder(&encoder) != 0) return 2;
    const int width = std::atoi(words[1]);
    const int height = std::atoi(words[2]);
    const int slice_bytes = std::atoi(words[4]);

    SEncParamExt settings;
    encoder->GetDefaultParams(&settings);
    settings.iUsageType = CAMERA_VIDEO_REAL_TIME;
    settings.iPicWidth = width;
    settings.iPicHeight = height;
    settings.fMaxFrameRate = 30;
    settings.iRCMode = RC_OFF_MODE;
    settings.bEnableFrameSkip = false;
    settings.bEnableSceneChangeDetect = false;
    settings.iMultipleThreadIdc = 1;
    settings.uiIntraPeriod = std::atoi(words[3]);
    settings.iTemporalLayerNum = std::atoi(words[5]);

    SSpatialLayerConfig& layer = settings.sSpatialLayers[0];
    layer.iVideoWidth = width;
    layer.iVideoHeight = height;
    layer.fFrameRate = 30;
    layer.iDLayerQp = 28;
    if (slice_bytes > 0) {
        layer.sSliceArgument.uiSliceMode = SM_SIZELIMITED_SLICE;
        layer.sSliceArgument.uiSliceSizeConstraint = slice_bytes;
        settings.uiMaxNalSize = slice_bytes + 100;
    }
    if (encoder->InitializeExt(&settings) != 0) return 1;

    std::vector<unsigned char> samples(width * height * 3 / 2);
    SSourcePicture picture = {};
    picture.iColorFormat = videoFormatI420;
    picture.iPicWidth = width;
    picture.iPicHeight = height;
    picture.iStride[0] = width;
    picture.iStride[1] = picture.iStride[2] = width / 2;
    picture.pData[0] = samples.data();
    picture.pData[1] = picture.pData[0] + width * height;
    picture.pData[2] = picture.pData[1] + width * height / 4;

    while (std::fread(samples.data(), samples.size(), 1, stdin) == 1) {
        SFrameBSInfo coded = {};
        if (encoder->EncodeFrame(&picture, &coded) != 0) return 1;
        for (int index = 0; index < coded.iLayerNum; ++index) {
            const SLayerBSInfo& part = coded.sLayerInfo[index];
            int bytes = 0;
            for (int nal = 0; nal < part.iNalCount; ++nal) bytes += part.pNalLengthInByte[nal];
            std::fwrite(part.pBsBuf, 1, bytes, stdout);
        }
        picture.uiTimeStamp += 33;
    }
    return 0;
}
