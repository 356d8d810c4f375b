asyncapi: 3.0.0
info:
  title: stream-dera
  version: 1.0.0
  description: >-
    The topics of `stream-dera serve`, under their default names. Units are seconds, kilometres and WGS 84 degrees.
    events.md explains the messages. The topics that a group of workers keeps for itself are not an interface.
defaultContentType: application/json

servers:
  local:
    host: 127.0.0.1:9092
    protocol: kafka

channels:
  events:
    address: ride-events
    description: >-
      Best keyed by region, which keeps a region's events in order; any key and partitioner will do. Drivers and riders
      may have separate topics (`--events-topic`) with the same number of partitions.
    messages:
      driver_offer:
        payload: {$ref: './schema.json#/$defs/DriverOffer'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      ride_request:
        payload: {$ref: './schema.json#/$defs/RideRequest'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      quote_request:
        payload: {$ref: './schema.json#/$defs/QuoteRequest'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      ride_change:
        payload: {$ref: './schema.json#/$defs/RideChange'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      ride_cancel:
        payload: {$ref: './schema.json#/$defs/RideCancel'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      driver_offline:
        payload: {$ref: './schema.json#/$defs/DriverOffline'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      driver_location:
        payload: {$ref: './schema.json#/$defs/DriverLocation'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      pickup:
        payload: {$ref: './schema.json#/$defs/Pickup'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      dropoff:
        payload: {$ref: './schema.json#/$defs/Dropoff'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      decline:
        payload: {$ref: './schema.json#/$defs/Decline'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      no_show:
        payload: {$ref: './schema.json#/$defs/NoShow'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      assign:
        payload: {$ref: './schema.json#/$defs/Assign'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      tick:
        payload: {$ref: './schema.json#/$defs/Tick'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
  assignments:
    address: ride-assignments
    description: Keyed by region and written in transactions. Read it with `isolation.level=read_committed`.
    messages:
      plan:
        payload: {$ref: './schema.json#/$defs/Plan'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      assigned:
        payload: {$ref: './schema.json#/$defs/Assigned'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      released:
        payload: {$ref: './schema.json#/$defs/Released'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      unassigned:
        payload: {$ref: './schema.json#/$defs/Unassigned'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      reposition:
        summary: Only with `--reposition`.
        payload: {$ref: './schema.json#/$defs/Reposition'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      accepted:
        summary: Only with `--answer-within`.
        payload: {$ref: './schema.json#/$defs/Accepted'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      eta:
        summary: Only with `--answer-within`.
        payload: {$ref: './schema.json#/$defs/Eta'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      quote:
        summary: Only in answer to a `quote_request`.
        payload: {$ref: './schema.json#/$defs/Quote'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
      change_refused:
        summary: Only in answer to a `ride_change`.
        payload: {$ref: './schema.json#/$defs/ChangeRefused'}
        traits: [$ref: '#/components/messageTraits/keyedByRegion']
  deadLetters:
    address: ride-dead-letters
    description: Messages that could not be used. Written in the same transactions.
    messages:
      dead_letter:
        payload: {$ref: './schema.json#/$defs/DeadLetter'}

operations:
  takeEvents:
    action: receive
    channel: {$ref: '#/channels/events'}
  publishRecords:
    action: send
    channel: {$ref: '#/channels/assignments'}
  publishDeadLetters:
    action: send
    channel: {$ref: '#/channels/deadLetters'}

components:
  messageTraits:
    keyedByRegion:
      bindings:
        kafka:
          key: {type: string, description: The message's region.}
