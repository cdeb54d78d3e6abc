// A live market from Node, made from proto/ alone. With `nemclear serve` running:
//   npm install --no-package-lock && node client.js [HOST:PORT]
const { randomBytes, randomUUID } = require("node:crypto");
const { once } = require("node:events");
const path = require("node:path");
const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const includeDirs = [path.join(__dirname, "../../../proto")];
const { Markets } = grpc.loadPackageDefinition(loader.loadSync("nemclear/v1/market.proto", { includeDirs })).nemclear.v1;
const client = new Markets(process.argv[2] ?? "127.0.0.1:50051", grpc.credentials.createInsecure());

const market = `node-${randomUUID()}`;
const intervalEnd = "2026-01-15T16:40:00+10:00";
const operator = (method, fields) =>
  promisify(client[method].bind(client))({ market, requestId: randomUUID(), ...fields });

async function main() {
  const token = randomBytes(32).toString("hex");
  const settings = { firstIntervalEnd: intervalEnd, lastIntervalEnd: intervalEnd, gate: { mode: "ready" } };
  await operator("CreateMarket", { settings });
  await operator("RegisterParticipant", { participant: "acme", token });
  await operator("RegisterUnits", { units: [{ id: "GAS", region: "SA1", participant: "acme" }] });
  await operator("SendStates", { states: [{ intervalEnd, regions: [{ id: "SA1", demandMw: 120 }] }] });

  const acme = new grpc.Metadata();
  acme.set("authorization", `Bearer ${token}`);
  const offers = client.Submit(acme);
  const submissions = [
    { unit: "GAS", offers: [{ prices: [40, 90], mw: [100, 50] }] },
    { unit: "COAL", offers: [{ prices: [10], mw: [500] }] },
  ];
  offers.end({ market, requestId: randomUUID(), submissions, readyFor: intervalEnd });
  const [reply] = await once(offers, "data");
  for (const { unit, cause } of reply.acknowledgements) console.log(`${unit}: ${cause || "accepted"}`);

  for await (const { result } of client.Subscribe({ market, intervalEnd }, acme)) {
    console.log(`${result.targets[0].mw} MW at $${result.prices[0].price}/MWh`);
  }
  await operator("DeleteMarket");
}

main()
  .catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .finally(() => client.close());
