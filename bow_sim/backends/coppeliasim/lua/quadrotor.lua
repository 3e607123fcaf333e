-- A rigid plate, flown by a thrust along its own z axis and a torque. Its setpoint is {vx, vy, vz, yaw rate}.
do
    local quadrotor = {}
    models.quadrotor = quadrotor

    -- Fractions of the robot's radius. At any attitude the plate is within one radius of the reported position.
    -- It is square because Bullet rests a box exactly, where a disc trembles.
    local HALF_SIDE, HALF_HEIGHT = 0.61, 0.12
    local MASS = 1.0                            -- kg
    local TILT_GAIN, TILT_RATE_GAIN = 500, 40   -- 1/s², 1/s
    local YAW_RATE_GAIN = 32                    -- 1/s
    local MAX_HEADING_ERROR = 2.0               -- a blocked turn must not wind up
    local MAX_SINK_ACCEL = 0.8 * GRAVITY        -- some thrust must remain to steer with

    function quadrotor.build(robot, floorZ, colour)
        local halfSide, halfHeight = HALF_SIDE * robot.radius, HALF_HEIGHT * robot.radius
        local pose = shapes.upright(robot.x, robot.y, floorZ + halfHeight, robot.yaw)
        local size = {2 * halfSide, 2 * halfSide, 2 * halfHeight}
        local plan = {kind = 'cuboid', alias = robot.alias, size = size, pose = pose}
        robot.body = shapes.create(plan, NO_PARENT, colour)
        robot.inertia = MASS * halfSide ^ 2 / 3
        shapes.makeDynamic(robot.body, 1, MASS, {robot.inertia, robot.inertia, 2 * robot.inertia})
        for _, corner in ipairs({{1, 1}, {1, -1}, {-1, 1}, {-1, -1}}) do
            local rotor = {kind = 'cylinder', alias = 'rotor', size = {halfSide, halfSide, halfHeight / 4}}
            rotor.pose = shapes.upright(0.7 * halfSide * corner[1], 0.7 * halfSide * corner[2], halfHeight)
            shapes.create(rotor, robot.body, corner[1] > 0 and {1, 1, 1} or {0.1, 0.1, 0.1})  -- white in front
        end
        return {robot.body}
    end

    -- The thrust per unit mass, in m/s², that closes the velocity error.
    local function specificForce(robot, velocity)
        local setpoint = robot.setpoint
        local ax, ay = (setpoint[1] - velocity[1]) / robot.levelLag, (setpoint[2] - velocity[2]) / robot.levelLag
        local az = math.max(clamp((setpoint[3] - velocity[3]) / robot.climbLag, robot.maxAccel), -MAX_SINK_ACCEL)
        local share = robot.maxAccel / math.max(math.sqrt(ax * ax + ay * ay), robot.maxAccel)
        return share * ax, share * ay, az + GRAVITY
    end

    -- The angular acceleration about the thrust axis that holds the heading which the yaw rates add up to.
    local function yawAccel(robot, yaw, spin, dt)
        local wanted = (robot.heading or yaw) + robot.setpoint[4] * dt
        local miss = clamp((wanted - yaw + math.pi) % (2 * math.pi) - math.pi, MAX_HEADING_ERROR)
        robot.heading = yaw + miss
        return YAW_RATE_GAIN * (miss / robot.yawLag - spin)
    end

    function quadrotor.control(robot, dt)
        -- Without this flag the forces of a simulation step's physics steps would add up.
        local body = robot.body | sim.handleflag_resetforcetorque
        if #robot.setpoint == 0 then
            robot.heading = nil
            sim.addForceAndTorque(body, {0, 0, 0}, {0, 0, 0})
            return
        end
        local matrix = sim.getObjectMatrix(robot.body)
        local velocity, rates = sim.getVelocity(robot.body)
        local up = {matrix[3], matrix[7], matrix[11]}
        local ax, ay, az = specificForce(robot, velocity)
        local norm = math.sqrt(ax * ax + ay * ay + az * az)
        local tiltError = {up[2] * az - up[3] * ay, up[3] * ax - up[1] * az, up[1] * ay - up[2] * ax}
        local spin = rates[1] * up[1] + rates[2] * up[2] + rates[3] * up[3]
        local turn = yawAccel(robot, headingOf(matrix), spin, dt)
        local thrust = MASS * az / math.max(up[3], 0.5)
        local force, torque = {}, {}
        for axis = 1, 3 do
            local tilt = TILT_GAIN * tiltError[axis] / norm - TILT_RATE_GAIN * (rates[axis] - spin * up[axis])
            force[axis] = thrust * up[axis]
            torque[axis] = robot.inertia * (tilt + 2 * turn * up[axis])
        end
        sim.addForceAndTorque(body, force, torque)
    end
end
