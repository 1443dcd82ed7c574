// The trial's Kafka source: one topic of the scripted broker.
import { onTestFinished } from 'vitest';
import { startBroker } from '../kafka-broker.ts';

const TOPIC = 'clicks';
export const KAFKA_FAULTS = [
  'Kafka: empty fetches',
  'Kafka: moved leader',
  'Kafka: aborted transaction',
  'Kafka: compaction',
  'Kafka: outage',
  'Kafka: added partition',
];

const linesOf = (rows) => rows.map(({ line }) => line);
const sourceOf = (partition) => `kafka://${TOPIC}/${partition}`;

export async function startTopic(run) {
  const { draws, ledger, note, fired } = run;
  const partitions = Array.from({ length: draws.between(2, 3) }, (_, index) => index);
  const options = { brokers: 2, topics: { [TOPIC]: partitions.length }, maxFetchBytes: draws.pick([600, 2 ** 20]) };
  note(`Kafka: ${JSON.stringify(options)}`);
  const broker = await startBroker(options);
  onTestFinished(() => broker.close());

  const someRows = () => ledger.make(draws.between(3, 15), ledger.advance(0.05));
  function write(partition, rows) {
    broker.append(TOPIC, partition, linesOf(rows), { batchSize: draws.between(3, 20) });
    ledger.arrived(rows, sourceOf(partition));
  }
  /** `act` comes between a batch's plan and the answer to one of its fetches. */
  async function atFetch(partition, act) {
    broker.onRequest = (name) => {
      if (name !== 'Fetch') return;
      broker.onRequest = undefined;
      act();
    };
    write(partition, someRows());
    await run.driver.waitFor('a fetch', () => !broker.onRequest);
  }

  async function emptyFetches(partition) {
    const count = draws.between(3, 6);
    note(`answer ${count} fetches with no records`);
    await atFetch(partition, () => broker.emptyFetches(count));
    fired('Kafka: empty fetches');
  }
  async function moveLeaders(partition) {
    note('move every leader');
    const move = () => partitions.map((one) => broker.moveLeader(TOPIC, one));
    if (run.driver) await atFetch(partition, move);
    else move();
    fired('Kafka: moved leader');
  }
  /** What follows an open transaction arrives only when that ends. The aborted rows never enter the ledger. */
  async function abortTransaction(partition) {
    note(`abort a transaction in partition ${partition}, and commit one that lies inside it`);
    const kept = someRows();
    broker.append(TOPIC, partition, linesOf(someRows()), { transaction: 'aborted' });
    broker.append(TOPIC, partition, linesOf(kept), { transaction: 'kept' });
    broker.commit('kept');
    broker.append(TOPIC, partition, linesOf(someRows()), { transaction: 'aborted' });
    const looks = broker.requests.ListOffsets;
    await run.driver?.waitFor('a look at the offsets', () => broker.requests.ListOffsets > looks);
    broker.abort('aborted');
    ledger.arrived(kept, sourceOf(partition));
    fired('Kafka: aborted transaction');
  }
  function compact() {
    note('compact what was read');
    const size = () => partitions.flatMap((partition) => broker.log(TOPIC, partition).visible()).length;
    const before = size();
    for (const [partition, read = 0] of broker.committed('quern-default-job', TOPIC).entries())
      broker.compact(TOPIC, partition, (offset) => offset >= read || offset % 7 === 0);
    if (size() < before) fired('Kafka: compaction');
  }
  async function outage(partition) {
    const isInBatch = draws.oneIn(2);
    note(`take Kafka down${isInBatch ? ' in a batch' : ''}`);
    if (isInBatch) await atFetch(partition, () => broker.down());
    else broker.down();
    await run.driver.waitFor('word of the outage', ({ waitingFor }) => waitingFor?.includes('Kafka'));
    broker.up();
    fired('Kafka: outage');
  }
  function addPartition() {
    const unknownFor = draws.below(3);
    note(`add a partition, which its leader disowns ${unknownFor} times`);
    partitions.push(broker.addPartition(TOPIC, { unknownFor }));
    write(partitions.at(-1), someRows());
    fired('Kafka: added partition');
  }
  const anyTime = [moveLeaders, abortTransaction, compact, addPartition];
  const nextWithDriver = draws.deck([...anyTime, emptyFetches, outage]);
  const nextWithoutDriver = draws.deck(anyTime);

  return {
    input: { kafka: { brokers: broker.brokers, topics: [TOPIC] } },
    lanes: () =>
      partitions.map((partition) => ({ name: sourceOf(partition), write: (rows) => write(partition, rows) })),
    disturb: () => (run.driver ? nextWithDriver : nextWithoutDriver)()(draws.pick(partitions)),
  };
}
