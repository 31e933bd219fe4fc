// An LTE network in ns-3, built and steered by commands on standard input, one a line.
//
//   cell X Y HEIGHT POWER_DBM CARRIER   a 5 MHz cell on carrier 0 or 1
//   user X Y VX VY                      metres, and metres a second
//   leg USER CELL                       a UE device of that user, attached to that cell
//   data LEG 0|1                        stop or start its saturated UDP downlink
//   handover LEG CELL                   to another cell of the same carrier
//   run SECONDS                         simulate until then, and print one line of JSON
//
// Cells, users and legs are each numbered from 0, and come before the first `run`. Two legs of one
// user stand in for a split bearer, without its reordering. With --a3, ns-3 hands over by itself.

#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/lte-module.h>
#include <ns3/mobility-module.h>
#include <ns3/point-to-point-module.h>

#include <deque>
#include <iostream>
#include <map>
#include <sstream>
#include <vector>

using namespace ns3;

namespace
{

constexpr uint32_t EARFCN[] = {100, 400}; // 2120 and 2150 MHz.
constexpr uint32_t UPLINK_EARFCN_OFFSET = 18000;
constexpr uint16_t RESOURCE_BLOCKS = 25;
constexpr double USER_HEIGHT_M = 1.5;
constexpr uint16_t PORT = 9000;
constexpr uint32_t PACKET_BYTES = 1400;
// Flooding every leg at the peak rate would take most of the run's time. Sending more than the
// cell has just scheduled keeps a queue as full, and a trickle starts an empty one.
constexpr double SENT_PER_SCHEDULED = 1.25;
constexpr int TRICKLE_MS = 10;
// Handovers that start together collide in random access.
constexpr int HANDOVER_SPACING_MS = 10;

struct Leg
{
    Ptr<LteUeNetDevice> device;
    Ipv4Address address;
    bool hasData = false;
    double bytesOwed = 0;
    uint64_t bytesReceived = 0;
    int handovers = 0;
    std::map<int, double> rsrpDbm; // By cell, since the last line of output.

    int Cell() const
    {
        return device->GetRrc()->GetCellId() - 1;
    }

    bool IsConnected() const
    {
        return device->GetRrc()->GetState() == LteUeRrc::CONNECTED_NORMALLY;
    }

    void OnMeasurement(uint16_t, uint16_t cellId, double rsrp, double, bool, uint8_t)
    {
        rsrpDbm[cellId - 1] = rsrp;
    }

    void OnHandover(uint64_t, uint16_t, uint16_t)
    {
        ++handovers;
    }

    void OnPacket(Ptr<Socket> socket)
    {
        while (Ptr<Packet> packet = socket->Recv())
        {
            bytesReceived += packet->GetSize();
        }
    }
};

class Network
{
  public:
    explicit Network(bool a3)
    {
        m_lte->SetEpcHelper(m_epc);
        m_lte->SetSchedulerType("ns3::PfFfMacScheduler");
        m_lte->SetHandoverAlgorithmType(a3 ? "ns3::A3RsrpHandoverAlgorithm"
                                           : "ns3::NoOpHandoverAlgorithm");
        // 128.1 + 37.6 log10(d / km), with no shadowing or fading.
        m_lte->SetPathlossModelType(LogDistancePropagationLossModel::GetTypeId());
        m_lte->SetPathlossModelAttribute("Exponent", DoubleValue(3.76));
        m_lte->SetPathlossModelAttribute("ReferenceLoss", DoubleValue(15.3));
        m_lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(RESOURCE_BLOCKS));
        m_lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(RESOURCE_BLOCKS));
        // The gateway is the source, which saves every packet a hop.
        m_source = Socket::CreateSocket(m_epc->GetPgwNode(), UdpSocketFactory::GetTypeId());
        Trickle();
    }

    void AddCell(Vector position, double powerDbm, int carrier)
    {
        NS_ABORT_MSG_UNLESS(carrier == 0 || carrier == 1, "a carrier is 0 or 1");
        m_lte->SetEnbDeviceAttribute("DlEarfcn", UintegerValue(EARFCN[carrier]));
        m_lte->SetEnbDeviceAttribute("UlEarfcn",
                                     UintegerValue(EARFCN[carrier] + UPLINK_EARFCN_OFFSET));
        Ptr<Node> node = NodeAt(position, Vector());
        auto cell = DynamicCast<LteEnbNetDevice>(m_lte->InstallEnbDevice(node).Get(0));
        cell->GetPhy()->SetTxPower(powerDbm);
        cell->GetMac()->TraceConnectWithoutContext(
            "DlScheduling",
            MakeBoundCallback(&Network::OnScheduled, this, int(m_cells.size())));
        for (const auto& other : m_cells)
        {
            if (other->GetDlEarfcn() == EARFCN[carrier])
            {
                m_lte->AddX2Interface(other->GetNode(), node);
            }
        }
        m_cells.push_back(cell);
    }

    void AddUser(Vector position, Vector velocity)
    {
        m_users.push_back(NodeAt(position, velocity));
        InternetStackHelper().Install(m_users.back());
    }

    void AddLeg(int user, int cell)
    {
        Ptr<Node> node = m_users.at(user);
        m_lte->SetUeDeviceAttribute("DlEarfcn", UintegerValue(m_cells.at(cell)->GetDlEarfcn()));
        NetDeviceContainer device = m_lte->InstallUeDevice(node);
        Leg* leg = &m_legs.emplace_back();
        leg->device = DynamicCast<LteUeNetDevice>(device.Get(0));
        leg->address = m_epc->AssignUeIpv4Address(device).GetAddress(0);
        m_lte->Attach(leg->device, m_cells[cell]);

        Ptr<Socket> sink = Socket::CreateSocket(node, UdpSocketFactory::GetTypeId());
        sink->Bind(InetSocketAddress(leg->address, PORT));
        sink->SetRecvCallback(MakeCallback(&Leg::OnPacket, leg));
        leg->device->GetPhy()->TraceConnectWithoutContext("ReportUeMeasurements",
                                                          MakeCallback(&Leg::OnMeasurement, leg));
        leg->device->GetRrc()->TraceConnectWithoutContext("HandoverEndOk",
                                                          MakeCallback(&Leg::OnHandover, leg));
    }

    void SetData(int leg, bool hasData)
    {
        m_legs.at(leg).hasData = hasData;
    }

    void RequestHandover(int leg, int cell)
    {
        NS_ABORT_MSG_UNLESS(m_cells.at(cell)->GetDlEarfcn() == m_legs.at(leg).device->GetDlEarfcn(),
                            "a leg stays on its carrier");
        m_nextHandover = Max(m_nextHandover, Now()) + MilliSeconds(HANDOVER_SPACING_MS);
        Simulator::Schedule(m_nextHandover - Now(), &Network::HandOver, this, leg, cell);
    }

    void RunUntil(double seconds)
    {
        NS_ABORT_MSG_IF(Seconds(seconds) < Now(), "time cannot go back");
        Simulator::Stop(Seconds(seconds) - Now());
        Simulator::Run();
        std::cout << '[';
        for (Leg& leg : m_legs)
        {
            std::cout << (&leg == &m_legs.front() ? "" : ", ")
                      << "{\"cell\": " << (IsServed(leg) ? std::to_string(leg.Cell()) : "null")
                      << ", \"bytes\": " << leg.bytesReceived
                      << ", \"handovers\": " << leg.handovers << ", \"rsrp_dbm\": [";
            const char* comma = "";
            for (const auto& [cell, rsrp] : leg.rsrpDbm)
            {
                std::cout << comma << '[' << cell << ", " << rsrp << ']';
                comma = ", ";
            }
            std::cout << "]}";
            leg.rsrpDbm.clear();
        }
        std::cout << ']' << std::endl;
    }

  private:
    static Ptr<Node> NodeAt(Vector position, Vector velocity)
    {
        auto mobility = CreateObject<ConstantVelocityMobilityModel>();
        mobility->SetPosition(position);
        mobility->SetVelocity(velocity);
        auto node = CreateObject<Node>();
        node->AggregateObject(mobility);
        return node;
    }

    // Connected, or in the middle of a handover.
    static bool IsServed(const Leg& leg)
    {
        return leg.device->GetRrc()->GetState() >= LteUeRrc::CONNECTED_NORMALLY;
    }

    // ns-3 aborts unless both ends are connected. The next report shows a request that was dropped.
    void HandOver(int number, int cell)
    {
        const Leg& leg = m_legs[number];
        if (!leg.IsConnected() || leg.Cell() == cell)
        {
            return;
        }
        Ptr<LteEnbRrc> source = m_cells[leg.Cell()]->GetRrc();
        uint16_t rnti = leg.device->GetRrc()->GetRnti();
        if (source->HasUeManager(rnti) &&
            source->GetUeManager(rnti)->GetState() == UeManager::CONNECTED_NORMALLY)
        {
            source->SendHandoverRequest(rnti, cell + 1);
        }
    }

    static void OnScheduled(Network* network, int cell, DlSchedulingCallbackInfo grant)
    {
        for (Leg& leg : network->m_legs)
        {
            if (leg.Cell() == cell && leg.device->GetRrc()->GetRnti() == grant.rnti)
            {
                network->Send(leg, SENT_PER_SCHEDULED * grant.sizeTb1);
            }
        }
    }

    void Trickle()
    {
        for (Leg& leg : m_legs)
        {
            Send(leg, PACKET_BYTES);
        }
        Simulator::Schedule(MilliSeconds(TRICKLE_MS), &Network::Trickle, this);
    }

    void Send(Leg& leg, double bytes)
    {
        if (!leg.hasData || !leg.IsConnected())
        {
            return;
        }
        for (leg.bytesOwed += bytes; leg.bytesOwed >= PACKET_BYTES; leg.bytesOwed -= PACKET_BYTES)
        {
            m_source->SendTo(Create<Packet>(PACKET_BYTES), 0, InetSocketAddress(leg.address, PORT));
        }
    }

    Ptr<LteHelper> m_lte = CreateObject<LteHelper>();
    Ptr<PointToPointEpcHelper> m_epc = CreateObject<PointToPointEpcHelper>();
    Ptr<Socket> m_source;
    std::vector<Ptr<LteEnbNetDevice>> m_cells;
    std::vector<Ptr<Node>> m_users;
    std::deque<Leg> m_legs; // Callbacks point into it, and a deque's items never move.
    Time m_nextHandover;
};

// False for a line that is no command.
bool
Obey(Network& network, const std::string& line)
{
    std::istringstream words(line);
    std::string verb;
    words >> verb;
    std::vector<double> n;
    for (double number; words >> number;)
    {
        n.push_back(number);
    }
    auto is = [&](const char* name, size_t numbers) {
        return verb == name && n.size() == numbers && words.eof();
    };
    if (is("cell", 5))
    {
        network.AddCell(Vector(n[0], n[1], n[2]), n[3], int(n[4]));
    }
    else if (is("user", 4))
    {
        network.AddUser(Vector(n[0], n[1], USER_HEIGHT_M), Vector(n[2], n[3], 0));
    }
    else if (is("leg", 2))
    {
        network.AddLeg(int(n[0]), int(n[1]));
    }
    else if (is("data", 2))
    {
        network.SetData(int(n[0]), n[1] != 0);
    }
    else if (is("handover", 2))
    {
        network.RequestHandover(int(n[0]), int(n[1]));
    }
    else if (is("run", 1))
    {
        network.RunUntil(n[0]);
    }
    else
    {
        return false;
    }
    return true;
}

} // namespace

int
main(int argc, char* argv[])
{
    // Sounding slots limit a cell's users: this allows 160, and is cheaper than the default.
    Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(160));

    bool a3 = false;
    CommandLine options;
    options.AddValue("a3", "Hand over by ns-3's A3 algorithm", a3);
    options.Parse(argc, argv);

    Network network(a3);
    for (std::string line; std::getline(std::cin, line);)
    {
        try
        {
            if (Obey(network, line))
            {
                continue;
            }
        }
        catch (const std::out_of_range&)
        {
        }
        std::cerr << "no such command, cell, user or leg: " << line << '\n';
        return 2;
    }
    Simulator::Destroy();
}
