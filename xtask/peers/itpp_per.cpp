// The chain of `lossvis per` in IT++: 200-byte packets, the K=7 code with tail bits and 802.11 puncturing, a random bit
// interleaver, Gray QAM, AWGN, max-log LLRs and a soft Viterbi decoder.
//
// Usage: itpp_per BITS_PER_SYMBOL RATE ES_N0_DB PACKETS. Prints the information Mb/s and the packet error rate.

#include <chrono>
#include <cstdio>
#include <map>
#include <string>

#include <itpp/itcomm.h>

int main(int argc, char** argv) {
    if (argc != 5) return 2;
    const int bits_per_symbol = std::stoi(argv[1]), packets = std::stoi(argv[4]), length = 1600;
    const double noise_power = 1 / itpp::inv_dB(std::stod(argv[3]));
    const std::map<std::string, const char*> patterns = {
        {"1/2", "1;1"}, {"2/3", "1 1;1 0"}, {"3/4", "1 1 0;1 0 1"}, {"5/6", "1 1 0 1 0;1 0 1 0 1"}};

    itpp::Punctured_Convolutional_Code code;
    itpp::ivec generators(2);
    generators(0) = 0133;
    generators(1) = 0171;
    code.set_generator_polynomials(generators, 7);
    code.set_puncture_matrix(itpp::bmat(patterns.at(argv[2])));
    const int coded_length = code.encode_tail(itpp::zeros_b(length)).size();
    const int padded_length = (coded_length + bits_per_symbol - 1) / bits_per_symbol * bits_per_symbol;
    const itpp::ivec order = itpp::sort_index(itpp::randu(padded_length));

    itpp::BPSK_c bpsk;
    itpp::QAM qam(1 << std::max(bits_per_symbol, 2));
    itpp::AWGN_Channel channel(noise_power);
    itpp::bvec shuffled(padded_length);
    itpp::vec restored(padded_length);

    int errors = 0;
    const auto start = std::chrono::steady_clock::now();
    for (int packet = 0; packet < packets; ++packet) {
        const itpp::bvec sent = itpp::randb(length);
        itpp::bvec coded = code.encode_tail(sent);
        for (int at = 0; at < padded_length; ++at) shuffled(at) = order(at) < coded_length ? coded(order(at)) : itpp::bin(0);
        const itpp::vec soft = bits_per_symbol == 1
            ? bpsk.demodulate_soft_bits(channel(bpsk.modulate_bits(shuffled)), noise_power, itpp::APPROX)
            : qam.demodulate_soft_bits(channel(qam.modulate_bits(shuffled)), noise_power, itpp::APPROX);
        for (int at = 0; at < padded_length; ++at) restored(order(at)) = soft(at);
        errors += code.decode_tail(restored.left(coded_length)).left(length) != sent;
    }
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::printf("%f %f\n", 1e-6 * length * packets / seconds.count(), static_cast<double>(errors) / packets);
}
