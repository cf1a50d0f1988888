// Carries the packets of `lossvis trace` over a fading 802.11a link, and writes the log that
// `lossvis replay` reads. The trace comes on standard input, and the log goes to standard output.

#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/wifi-module.h>

#include <cstdio>
#include <cstring>
#include <iostream>
#include <vector>

using namespace ns3;

namespace {

constexpr uint16_t PORT = 5004;
// The packet's number takes the place of an RTP header.
constexpr uint32_t RTP_HEADER_BYTES = 12;

void Send(Ptr<Socket> socket, uint32_t number, uint32_t bytes) {
    std::vector<uint8_t> datagram(RTP_HEADER_BYTES + bytes);
    std::memcpy(datagram.data(), &number, sizeof number);
    socket->Send(Create<Packet>(datagram.data(), datagram.size()));
}

void Receive(Ptr<Socket> socket) {
    while (Ptr<Packet> packet = socket->Recv()) {
        uint32_t number = 0;
        packet->CopyData(reinterpret_cast<uint8_t *>(&number), sizeof number);
        std::printf("%u,%.3f,%u\n", number, 1e3 * Simulator::Now().GetSeconds(), packet->GetSize());
    }
}

// Two stations this far apart, and the address of the second.
Ipv4Address Connect(NodeContainer nodes, double metres) {
    YansWifiChannelHelper channel = YansWifiChannelHelper::Default();
    channel.AddPropagationLoss("ns3::JakesPropagationLossModel");
    Config::SetDefault("ns3::JakesProcess::DopplerFrequencyHz", DoubleValue(4));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());

    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", StringValue("OfdmRate6Mbps"));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    NetDeviceContainer devices = wifi.Install(phy, mac, nodes);

    MobilityHelper().Install(nodes);
    nodes.Get(1)->GetObject<MobilityModel>()->SetPosition(Vector(metres, 0, 0));

    InternetStackHelper().Install(nodes);
    Ipv4InterfaceContainer interfaces = Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(devices);
    // Otherwise the first picture would be lost while ARP looks for the receiver.
    NeighborCacheHelper().PopulateNeighborCache();
    return interfaces.GetAddress(1);
}

} // namespace

int main(int count, char *words[]) {
    double metres = 25;
    CommandLine line;
    line.AddValue("metres", "The distance between the two stations", metres);
    line.Parse(count, words);

    NodeContainer nodes(2);
    Ipv4Address address = Connect(nodes, metres);
    Ptr<Socket> sender = Socket::CreateSocket(nodes.Get(0), UdpSocketFactory::GetTypeId());
    sender->Connect(InetSocketAddress(address, PORT));
    Ptr<Socket> receiver = Socket::CreateSocket(nodes.Get(1), UdpSocketFactory::GetTypeId());
    receiver->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
    receiver->SetRecvCallback(MakeCallback(&Receive));

    for (std::string row; std::getline(std::cin, row);) {
        uint32_t number = 0, bytes = 0;
        double milliseconds = 0;
        if (std::sscanf(row.c_str(), "%u,%lf,%u", &number, &milliseconds, &bytes) == 3) {
            Simulator::Schedule(Seconds(milliseconds / 1e3), &Send, sender, number, bytes);
        }
    }

    std::printf("packet,arrival_ms,bytes\n");
    Simulator::Run();
    Simulator::Destroy();
}
