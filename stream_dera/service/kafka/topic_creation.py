"""Creates a topic that is as safe as the cluster's defaults, and as it would be with every broker up."""

from collections.abc import Mapping

import structlog
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidReplicationFactorError,
    PolicyViolationError,
    TopicAlreadyExistsError,
)

from stream_dera.model.wording import counted
from stream_dera.service.kafka.create_request import CLUSTER_DEFAULT, Answer, create_topic
from stream_dera.service.kafka.topic_rules import IN_SYNC, SAFE_REPLICAS, TOMBSTONES, UNCLEAN, Topic, least_in_sync

log = structlog.get_logger()

REFUSED_SETTING = InvalidConfigurationError, PolicyViolationError


class TopicCreation:
    def __init__(self, admin: AIOKafkaAdminClient, topic: Topic, partitions: int) -> None:
        self._admin, self._topic, self._partitions = admin, topic, topic.partitions or partitions
        self._rules = {rule.key: rule.value for rule in topic.rules}

    @property
    def recipe(self) -> str:
        """For whoever has to create it by hand."""
        settings = " ".join(f"{key}={value}" for key, value in {**self._rules, **self._topic.tuning}.items())
        return f"{self._topic.name} with {counted(self._partitions, 'partition')} and {settings}"

    async def run(self, replicas: int | None, brokers: int) -> str | None:
        """Why it could not be created, if so. The cluster is known to have at least so many `brokers`."""
        defaults = await self._defaults(replicas, brokers)
        least = max(defaults.replicas, int(defaults.settings.get(IN_SYNC, 1)), min(SAFE_REPLICAS, brokers))
        if defaults.error is InvalidReplicationFactorError:
            answer = defaults
        else:
            # Metadata lists only the brokers that are up. The controller knows the others, so let it say no.
            for count in [replicas] if replicas else range(max(least, SAFE_REPLICAS), least - 1, -1):
                answer = await self._create(count, defaults.settings)
                if answer.error is not InvalidReplicationFactorError:
                    break
        if answer.error is InvalidReplicationFactorError:
            return f"{answer.cause}; start every broker, or set --replication-factor"
        return answer.cause if answer.error not in (None, TopicAlreadyExistsError) else None

    async def _defaults(self, replicas: int | None, brokers: int) -> Answer:
        answer = await self._ask(replicas or CLUSTER_DEFAULT, {})
        if answer.error is PolicyViolationError and not replicas:  # some want the number spelt out
            answer = await self._ask(min(SAFE_REPLICAS, brokers), {})
        return answer

    async def _create(self, replicas: int, defaults: Mapping[str, str]) -> Answer:
        wanted = {**self._rules, **self._topic.tuning, UNCLEAN: "false", IN_SYNC: str(least_in_sync(replicas))}
        for key in wanted.keys() & defaults.keys() & {IN_SYNC, TOMBSTONES}:
            wanted[key] = max(wanted[key], defaults[key], key=int)
        wanted[IN_SYNC] = min(wanted[IN_SYNC], str(replicas), key=int)
        answer = await self._ask(replicas, wanted, dry_run=False)
        if answer.error in REFUSED_SETTING:
            answer = await self._ask(replicas, await self._accepted(replicas, wanted, defaults), dry_run=False)
        if not answer.error:
            log.info("topic_created", topic=self._topic.name, partitions=self._partitions, replicas=replicas)
        return answer

    async def _accepted(self, replicas: int, wanted: dict[str, str], defaults: Mapping[str, str]) -> dict[str, str]:
        """Brokers name what they refuse only in words of their own, so each setting is tried by itself."""
        rules = self._topic.rules
        kept = {rule.key: rule.value for rule in rules if rule.key not in defaults or rule.broken_by(defaults)}
        # A policy may also insist on one of these.
        safe = kept | {key: wanted[key] for key in (IN_SYNC, UNCLEAN)}
        if not (await self._ask(replicas, safe)).error:
            kept = safe
        elif (await self._ask(replicas, kept)).error:
            return kept
        for key in [key for key in wanted if key not in kept]:
            answer = await self._ask(replicas, kept | {key: wanted[key]})
            if answer.error in REFUSED_SETTING:
                setting = f"{key}={wanted[key]}"
                log.warning("topic_setting_refused", topic=self._topic.name, setting=setting, cause=answer.cause)
            else:
                kept[key] = wanted[key]
        return kept

    async def _ask(self, replicas: int, settings: Mapping[str, str], *, dry_run: bool = True) -> Answer:
        return await create_topic(self._admin, self._topic.name, self._partitions, replicas, settings, dry_run=dry_run)
