"""Serves values that pymodbus encodes, so that daq is checked against another reading of Modbus.

Usage: server.py tcp | rtu-over-tcp | rtu

It prints its port as a config names it, and ends with its standard input.
Units 1 and 2 answer. Holding registers have each of VALUES in each of ORDERS,
without holes, from address 0; input registers have the same from address 1000.
Holding register 500 is the unit's number, and 501 does not exist.
"""

import asyncio
import logging
import os
import sys
import tty

from pymodbus.constants import Endian
from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext, ModbusSparseDataBlock
from pymodbus.payload import BinaryPayloadBuilder
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer
from pymodbus.transaction import ModbusRtuFramer, ModbusSocketFramer

VALUES: dict[str, float] = {
    "16bit_int": -1234,
    "16bit_uint": 51234,
    "32bit_int": -123456789,
    "32bit_uint": 4012345678,
    "32bit_float": 998.63,
    "64bit_float": -6378137.123456789,
    "64bit_int": -1234567890123456,
    "64bit_uint": 0xFEDCBA9876543000,
}
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


def encode() -> list[int]:
    words: list[int] = []
    for kind, value in VALUES.items():
        for order in ORDERS:
            builder = BinaryPayloadBuilder(
                byteorder=Endian.Big if "AB" in order else Endian.Little,
                wordorder=Endian.Big if order.index("A") < order.index("C") else Endian.Little,
            )
            getattr(builder, f"add_{kind}")(value)
            words += builder.to_registers()
    return words


def instrument(unit: int) -> ModbusSlaveContext:
    return ModbusSlaveContext(
        zero_mode=True,  # addresses as on the wire
        hr=ModbusSparseDataBlock(dict(enumerate(encode())) | {500: unit}),
        ir=ModbusSparseDataBlock(dict(enumerate(encode(), 1000))),
        co=ModbusSparseDataBlock({i: i in (0, 2, 9) for i in range(11)}),
        di=ModbusSparseDataBlock({i: i in (1, 8, 10) for i in range(11)}),
    )


def null_modem() -> tuple[str, str]:
    """Returns the names of two pseudo-terminals that are wired to each other."""
    (left, left_end), (right, right_end) = os.openpty(), os.openpty()
    tty.setraw(left_end)
    tty.setraw(right_end)
    loop = asyncio.get_running_loop()
    loop.add_reader(left, lambda: os.write(right, os.read(left, 512)))
    loop.add_reader(right, lambda: os.write(left, os.read(right, 512)))
    return os.ttyname(left_end), os.ttyname(right_end)


async def main(transport: str) -> None:
    units = ModbusServerContext({unit: instrument(unit) for unit in (1, 2)}, single=False)
    if transport == "rtu":
        own_end, port = null_modem()
        server = ModbusSerialServer(units, ModbusRtuFramer, port=own_end, ignore_missing_slaves=True)
        await server.start()
    else:
        framer = ModbusSocketFramer if transport == "tcp" else ModbusRtuFramer
        server = ModbusTcpServer(units, framer, address=("127.0.0.1", 0), ignore_missing_slaves=True)
        serving = asyncio.create_task(server.serve_forever())
        await asyncio.wait([serving, server.serving], return_when=asyncio.FIRST_COMPLETED)
        port = f"tcp://127.0.0.1:{server.server.sockets[0].getsockname()[1]}"
    print(port, flush=True)
    await asyncio.to_thread(sys.stdin.read)


logging.disable(logging.ERROR)
asyncio.run(main(sys.argv[1]))
