"""A pymodbus server with a few registers of an NLII sensor, on a serial port or on a TCP port of loopback."""

import asyncio
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer


async def serve(place: str) -> None:
    sensor = ModbusSlaveContext(
        ir=ModbusSequentialDataBlock(30001, [980, 335, 215]),
        hr=ModbusSequentialDataBlock(40000, [1, 19200, 30001, 3, 980]),
        co=ModbusSequentialDataBlock(0, [False] * 7),
        zero_mode=True,
    )
    context = ModbusServerContext({1: sensor}, single=False)
    if place.isdigit():
        server = ModbusTcpServer(context, address=("127.0.0.1", int(place)))
    else:
        server = ModbusSerialServer(context, ModbusRtuFramer, port=place, baudrate=19200, ignore_missing_slaves=True)
        await server.start()
    serving = asyncio.create_task(server.serve_forever())
    print("ready", flush=True)
    await serving


asyncio.run(serve(sys.argv[1]))
